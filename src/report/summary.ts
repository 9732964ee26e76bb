import { type Finding, findingsOf } from '../results/findings.js';
import type { SuiteResults } from '../results/suite-results.js';
import { countVerdicts } from '../results/verdict-counts.js';
import { counted, figure } from '../support/text.js';
import { codeLines } from './code/figures.js';
import { describeCause } from './fault-text.js';
import { describeProgress, noticesOf } from './notices.js';
import { describeVerdicts, indent, safeLine } from './phrases.js';
import { placesOf } from './places.js';

/** The short ending of a run: the counts, and each finding with the line that replays it. */
export function renderSummary(suite: SuiteResults): string {
  const findings = findingsOf(suite);
  const lines = findings.flatMap(findingLines);
  return `${[...overview(suite, findings), ...(lines.length > 0 ? ['', ...indent(lines)] : [])].join('\n')}\n`;
}

/** A finding in a few lines. One that is known takes a single line, and an outage two. */
export function findingLines(finding: Finding): string[] {
  if (finding.isKnown) return [headline(finding)];
  if (finding.verdict === 'outage') return [headline(finding), ...indent([safeLine(finding.replay)], 4)];
  const places = placesOf(finding.simplest).flatMap(({ label, where, lines }) => [
    `${label} ${where}`,
    ...indent(lines.filter(({ isThePlace }) => isThePlace).map(({ text }) => text.trim())),
  ]);
  return [
    headline(finding),
    ...indent([describeCause(finding.simplest), safeLine(finding.replay), ...places], 4),
  ];
}

export function overview(suite: SuiteResults, findings: readonly Finding[]): string[] {
  const counts = suite.results.length > 0 ? [describeVerdicts(countVerdicts(suite.results))] : [];
  return [
    `${safeLine(suite.name)}: ${describeProgress(suite)}, ${describeFindings(findings)}`,
    ...indent([...counts, ...codeLines(suite), ...noticesOf(suite)]),
  ];
}

function describeFindings(findings: readonly Finding[]): string {
  const known = findings.filter(({ isKnown }) => isKnown).length;
  const noun = known > 0 ? 'new finding' : 'finding';
  const found = findings.length > known ? counted(findings.length - known, noun) : `no ${noun}s`;
  return known > 0 ? `${found}, ${figure(known)} known` : found;
}

export function headline({ verdict, title, failures, isKnown }: Finding): string {
  return `${verdict}: ${safeLine(title)} (${counted(failures.length, 'subtest')}${isKnown ? ', known' : ''})`;
}
