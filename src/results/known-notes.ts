import { type Bug, lastingTitle } from './bugs.js';
import { findingsOf } from './findings.js';
import { type KnownLine, lineOf } from './known.js';
import { bugFinder } from './match-known.js';
import type { SuiteResults } from './suite-results.js';

/** One file may serve many drivers, so further idle lines are only numbered. */
const IDLE_LINES_QUOTED = 5;

/** What to say of the lines that accept nothing, or less than they seem to. */
export function knownNotes(
  file: string,
  lines: readonly KnownLine[],
  suites: readonly SuiteResults[],
): string[] {
  const findings = suites.flatMap(findingsOf);
  const stillNew = new Set<Bug>(findings.filter(({ isKnown }) => !isKnown));
  const fitting = bugFinder(findings);
  const notes: string[] = [];
  const idle: KnownLine[] = [];
  for (const line of lines) {
    const { number, finding } = line;
    const fits = fitting(finding);
    const [left, taken] = [fits.filter((bug) => stillNew.has(bug)), fits.find((bug) => !stillNew.has(bug))];
    const uncommented = [...finding.title.matchAll(/ #/g)].map(({ index }) => finding.title.slice(0, index));
    if (taken && left.length > 0)
      notes.push(
        `${file}:${number}: this line fits several findings, and accepts only the simplest: ${taken.title}. ` +
          `To accept the rest, use --write-known or add: ${left.map((bug) => `"${lineOf({ verdict: bug.verdict, title: lastingTitle(bug) })}"`).join(', ')}`,
      );
    else if (fits.length > 0) continue;
    else if (uncommented.some((title) => fitting({ ...finding, title }).length > 0))
      notes.push(
        `${file}:${number}: this line accepts nothing, since its comment is read as part of the title; give the comment a line of its own`,
      );
    else idle.push(line);
  }
  const rest = idle.slice(IDLE_LINES_QUOTED).map(({ number }) => number);
  return [
    ...notes,
    ...idle
      .slice(0, IDLE_LINES_QUOTED)
      .map(({ number, finding }) => `${file}:${number}: no finding of this run matches "${lineOf(finding)}"`),
    ...(rest.length > 0 ? [`${file}: no finding matches these lines either: ${rest.join(', ')}`] : []),
  ];
}
