// A subtest's failures one by one, and which of several is the simplest.
import { kindOf } from '../access/access.js';
import type { Errdef } from '../errdef/errdef.js';
import { compareRanks } from '../support/group.js';
import { errdefOf } from './errdef-of.js';
import {
  type FailureOutcome,
  type FaultRecord,
  isFailure,
  isFaultFree,
  isWrite,
  RESULT_WORDS,
  type Result,
} from './result.js';

export type FailedResult = Result & FailureOutcome;

/**
 * What it took to make the driver fail, in order of concern: no errdef, a bad read or interrupt, a call that failed,
 * an unusual device, or a bad write.
 */
export const CAUSES = ['no-errdef', 'lied-to', 'refused', 'unusual-device', 'disturbed'] as const;
export type Cause = (typeof CAUSES)[number];

/** The result itself, and then each of its `others` as if it were the subtest's only failure. */
export function failuresOf(result: Result): FailedResult[] {
  if (!isFailure(result)) return [];
  const { others = [], formerTitle, needs, site, failedAt, ...shared } = result;
  return [result, ...others.map((other) => ({ ...shared, ...other, result: RESULT_WORDS[other.verdict] }))];
}

export function causeOf(failure: FailedResult): Cause {
  if (failure.needs !== undefined) return 'unusual-device';
  if (isFaultFree(failure)) return 'no-errdef';
  if (failure.fault.type === 'call' && errdefOf(failure)?.operation?.operator !== 'RAISE') return 'refused';
  return isWrite(failure.fault) ? 'disturbed' : 'lied-to';
}

/** Of the failures with the first cause: the fewest faults, then the earliest, then the fewest bits changed. */
export function simplestOf(failures: readonly FailedResult[]): FailedResult {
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
