import { kindOf } from '../access/access.js';
import type { Errdef } from '../errdef/errdef.js';
import { isKnown } from '../results/known.js';
import {
  type FailureOutcome,
  type FailureVerdict,
  type FaultRecord,
  isFailure,
  isFaultFree,
  isWrite,
  type Result,
} from '../results/result.js';
import type { SuiteResults } from '../results/suite-results.js';
import { WORST_FIRST } from '../results/verdict-counts.js';
import { compareRanks, groupBy } from '../support/group.js';
import { errdefOf } from './errdef-of.js';

export type FailedResult = Result & FailureOutcome;

/** What it took to make the driver fail: no errdef, a bad read or interrupt, or a bad write. In order of concern. */
const CAUSES = ['no-errdef', 'lied-to', 'disturbed'] as const;
export type Cause = (typeof CAUSES)[number];

/** All the failures with one verdict and one title: as near as results come to one bug. */
export interface Finding {
  readonly verdict: FailureVerdict;
  readonly title: string;
  /** That of `simplest`. */
  readonly cause: Cause;
  /** Whether `SuiteResults.known` lists it. */
  readonly isKnown: boolean;
  /** In the order of the scripts. */
  readonly failures: readonly FailedResult[];
  /** Of the failures with the first cause: the fewest faults, then the earliest, then the fewest bits changed. */
  readonly simplest: FailedResult;
  /** The shell command that runs the simplest failure again. */
  readonly replay: string;
}

/** New findings before known ones, then by cause, then the worst verdict, then the most failures. */
export function findingsOf(suite: SuiteResults): Finding[] {
  const groups = groupBy(suite.results.filter(isFailure), ({ verdict, title }) => `${verdict} ${title}`);
  const findings = [...groups.values()].map((failures): Finding => {
    const simplest = simplestOf(failures);
    const { verdict, title } = simplest;
    const known = isKnown(suite.known ?? [], simplest);
    return {
      verdict,
      title,
      cause: causeOf(simplest),
      isKnown: known,
      failures,
      simplest,
      replay: suite.replay(simplest),
    };
  });
  const rank = (finding: Finding): number[] => [
    Number(finding.isKnown),
    CAUSES.indexOf(finding.cause),
    WORST_FIRST.indexOf(finding.verdict),
    -finding.failures.length,
  ];
  return findings.sort((a, b) => compareRanks(rank(a), rank(b)));
}

export function causeOf(failure: FailedResult): Cause {
  if (isFaultFree(failure)) return 'no-errdef';
  return isWrite(failure.fault) ? 'disturbed' : 'lied-to';
}

function simplestOf(failures: readonly FailedResult[]): FailedResult {
  return failures
    .map((failure) => ({ failure, rank: [CAUSES.indexOf(causeOf(failure)), ...complexity(failure)] }))
    .reduce((best, next) => (compareRanks(next.rank, best.rank) < 0 ? next : best)).failure;
}

function complexity(failure: FailedResult): number[] {
  const errdef = errdefOf(failure);
  return errdef ? [errdef.failcount, errdef.count, bitsChanged(errdef, failure.fault)] : [Infinity];
}

function bitsChanged({ length }: Errdef, { type, real, corrupted }: FaultRecord): number {
  // The record holds only the first word of a transfer, so a longer range counts in full.
  if (kindOf(type) === 'dma' && (length === 0 || length > 8)) return 8 * length || Infinity;
  if (real === undefined || corrupted === undefined) return 1;
  return (BigInt(real) ^ BigInt(corrupted)).toString(2).replaceAll('0', '').length;
}
