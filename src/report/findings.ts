import { kindOf } from '../access/access.js';
import type { Errdef } from '../errdef/errdef.js';
import {
  type FailureOutcome,
  type FailureVerdict,
  type FaultRecord,
  isFailure,
  type Result,
} from '../results/result.js';
import type { SuiteResults } from '../results/suite-results.js';
import { WORST_FIRST } from '../results/verdict-counts.js';
import { compareRanks, groupBy } from '../support/group.js';
import { errdefOf } from './errdef-of.js';

export type FailedResult = Result & FailureOutcome;

/** All the failures with one verdict and one title: as near as results come to one bug. */
export interface Finding {
  readonly verdict: FailureVerdict;
  readonly title: string;
  /** In the order of the scripts. */
  readonly failures: readonly FailedResult[];
  /** The failure with the fewest faults, then the earliest, then the one that changed the fewest bits. */
  readonly simplest: FailedResult;
  /** The shell command that runs the simplest failure again. */
  readonly replay: string;
}

/** The worst verdict first, and within a verdict the finding with the most failures. */
export function findingsOf(suite: SuiteResults): Finding[] {
  const groups = groupBy(suite.results.filter(isFailure), ({ verdict, title }) => `${verdict} ${title}`);
  const findings = [...groups.values()].map((failures): Finding => {
    const simplest = simplestOf(failures);
    const { verdict, title } = simplest;
    return { verdict, title, failures, simplest, replay: suite.replay(simplest) };
  });
  const rank = ({ verdict, failures }: Finding): number[] => [WORST_FIRST.indexOf(verdict), -failures.length];
  return findings.sort((a, b) => compareRanks(rank(a), rank(b)));
}

function simplestOf(failures: readonly FailedResult[]): FailedResult {
  return failures
    .map((failure) => ({ failure, rank: complexity(failure) }))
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
