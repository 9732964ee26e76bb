// Which bug a line of `--known` accepts. It is never more than one.
import { appended } from '../support/group.js';
import { oneLine } from '../support/text.js';
import { type Bug, titlesOf } from './bugs.js';
import { type FailedResult, simplestOf } from './failures.js';
import type { FailureVerdict } from './result.js';

export interface KnownFinding {
  readonly verdict: FailureVerdict;
  readonly title: string;
  /** True where the title is one of release 0.3.0 or later, so that no failure's `formerTitle` is meant. */
  readonly isCurrent?: boolean | undefined;
}

/** As a line of UTF-8 can hold it. The count is there where the line was pasted from a summary. */
export function safeTitle(title: string): string {
  const line = Buffer.from(oneLine(title)).toString().normalize().replace(/\s+/g, ' ').trim();
  return line.replace(/ \([\d,]+ subtests?(, known)?\)$/, '');
}

/** Whether a line has just this verdict and title. */
export function isKnown(known: readonly KnownFinding[], { verdict, title }: KnownFinding): boolean {
  return known.some((each) => each.verdict === verdict && safeTitle(each.title) === safeTitle(title));
}

export function acceptedAmong(bugs: readonly Bug[], known: readonly KnownFinding[]): Set<Bug> {
  const fitting = known.length > 0 ? bugFinder(bugs) : () => [];
  return new Set(known.flatMap((line) => fitting(line).slice(0, 1)));
}

/** Gives the bugs that a line fits. The first is the one that it accepts: that of the simplest failure. */
export function bugFinder(bugs: readonly Bug[]): (line: KnownFinding) => Bug[] {
  const owners = new Map(bugs.flatMap((bug) => bug.failures.map((failure) => [failure, bug] as const)));
  const inOrder = [...owners.keys()].sort(
    (a, b) => a.script.localeCompare(b.script, 'en', { numeric: true }) || a.subtest - b.subtest,
  );
  const former = indexBy(inOrder, ({ formerTitle, title }) => [formerTitle ?? title]);
  const current = indexBy(inOrder, titlesOf);
  return ({ verdict, title, isCurrent }) => {
    const key = `${verdict} ${safeTitle(title)}`;
    // A title of today may have been pasted into an older file.
    const fits = (isCurrent ? undefined : former.get(key)) ?? current.get(key);
    return fits ? [...new Set([simplestOf(fits), ...fits].flatMap((each) => owners.get(each) ?? []))] : [];
  };
}

function indexBy(
  failures: readonly FailedResult[],
  titles: (failure: FailedResult) => string[],
): Map<string, FailedResult[]> {
  const index = new Map<string, FailedResult[]>();
  for (const failure of failures) {
    for (const key of titles(failure).map((title) => `${failure.verdict} ${safeTitle(title)}`))
      index.set(key, appended(index.get(key), failure));
  }
  return index;
}
