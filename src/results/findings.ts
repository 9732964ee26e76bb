import { compareRanks, groupBy } from '../support/group.js';
import { type Bug, bugsAmong } from './bugs.js';
import { CAUSES, type Cause, causeOf, type FailedResult, failuresOf, simplestOf } from './failures.js';
import { acceptedAmong } from './match-known.js';
import { type Result, subtestKey } from './result.js';
import type { SuiteResults } from './suite-results.js';
import { WORST_FIRST } from './verdict-counts.js';

/** All of a suite's failures with one verdict, title and site: as near as results come to one bug. */
export interface Finding extends Bug {
  /** That of `simplest`. */
  readonly cause: Cause;
  /** Whether `SuiteResults.known` accepts it. */
  readonly isKnown: boolean;
  /** In the order of the scripts. */
  readonly failures: readonly FailedResult[];
  /** Of the failures with the first cause: the fewest faults, then the earliest, then the fewest bits changed. */
  readonly simplest: FailedResult;
  /** The shell command that runs the simplest failure again. */
  readonly replay: string;
}

/** New findings before known ones, outages after the rest, then by cause, then the worst verdict, then hangs that never end, then the most failures. */
export function findingsOf(suite: SuiteResults): Finding[] {
  const own = new Set(suite.results.flatMap(failuresOf));
  const bugs = bugsAmong([...own, ...(suite.siblingResults ?? []).flatMap(failuresOf)]);
  const accepted = acceptedAmong(bugs, suite.known ?? []);
  const findings = bugs.flatMap((bug): Finding[] => {
    const failures = bug.failures.filter((failure) => own.has(failure));
    if (failures.length === 0) return [];
    const simplest = simplestOf(failures);
    const [cause, isKnown] = [causeOf(simplest), accepted.has(bug)];
    return [{ ...bug, cause, isKnown, failures, simplest, replay: suite.replay(simplest) }];
  });
  const rank = (finding: Finding): number[] => [
    Number(finding.isKnown),
    Number(finding.verdict === 'outage'),
    CAUSES.indexOf(finding.cause),
    WORST_FIRST.indexOf(finding.verdict),
    Number(finding.verdict === 'hang' && finding.title.startsWith('temporary ')),
    -finding.failures.length,
  ];
  return findings.sort((a, b) => compareRanks(rank(a), rank(b)));
}

/** Whether a finding gives status 1. */
export function failsTheRun({ verdict, isKnown }: Finding, { failOn }: SuiteResults): boolean {
  return !isKnown && (failOn?.includes(verdict) ?? true);
}

/** The findings that each subtest has a part in, by `subtestKey`, each with that subtest's own failure. */
export function findingsBySubtest(
  suite: SuiteResults,
): Map<string, { finding: Finding; failure: FailedResult }[]> {
  const parts = findingsOf(suite).flatMap((finding) =>
    finding.failures.map((failure) => ({ finding, failure })),
  );
  const firsts = new Set<Result>(suite.results);
  parts.sort((a, b) => Number(firsts.has(b.failure)) - Number(firsts.has(a.failure)));
  return groupBy(parts, ({ failure }) => subtestKey(failure));
}
