import type { AccessType } from '../access/access.js';

/** Each verdict, and the words that are printed for it. */
export const RESULT_WORDS = {
  reported: 'success (corruption reported)',
  undetected: 'success (corruption undetected)',
  'not-triggered': 'test not triggered',
  'no-impact': 'failure (no service impact reported)',
  crash: 'failure (driver crashed)',
  hang: 'failure (driver hung)',
  jabber: 'failure (undetected interrupt jabber)',
  leak: 'failure (resources leaked)',
  skipped: 'test skipped',
  error: 'harness error',
} as const;

export type Verdict = keyof typeof RESULT_WORDS;

export const FAILURE_VERDICTS = ['crash', 'hang', 'jabber', 'leak', 'no-impact'] as const;
export type FailureVerdict = (typeof FAILURE_VERDICTS)[number];

/** Values are `0x` strings, since JSON numbers cannot hold 64 bits. */
export interface FaultRecord {
  readonly type: AccessType;
  readonly handle: number;
  readonly offset: number;
  readonly real?: string | undefined;
  /** Absent for an interrupt, and for a write that never reached the device. */
  readonly corrupted?: string | undefined;
}

export interface AccessRecord {
  readonly type: AccessType;
  readonly handle: number;
  readonly offset: number;
  readonly size: number;
  readonly repcount: number;
  readonly value?: string | undefined;
}

export interface FailureOutcome {
  readonly verdict: FailureVerdict;
  readonly fault: FaultRecord;
  /** The same for every failure of one bug. */
  readonly title: string;
  /** The driver's message, its stack, or the kernel's lines. */
  readonly detail: string;
  /** The last accesses before the failure, oldest first. */
  readonly accesses: readonly AccessRecord[];
  /** The file that keeps the whole console, relative to the test directory. */
  readonly log?: string | undefined;
}

/** How a subtest ended. Only an outcome with a `fault` says anything about the driver. */
export type Outcome =
  | { readonly verdict: 'reported'; readonly fault: FaultRecord; readonly message: string }
  | { readonly verdict: 'undetected'; readonly fault: FaultRecord }
  | { readonly verdict: 'not-triggered' }
  | { readonly verdict: 'skipped' | 'error'; readonly reason: string }
  | FailureOutcome;

export interface SubtestId {
  readonly script: string;
  /** Counts a script's errdefs from 1. */
  readonly subtest: number;
  readonly errdef: string;
}

export const RESULTS_FORMAT = 1;

/** One line of `results.jsonl`. */
export type Result = SubtestId &
  Outcome & {
    readonly format: number;
    readonly result: string;
    readonly workload: 'ok' | 'failed' | 'none';
    /** A digest of the fixup and settings that it ran under, by which `--resume` notices an edit. */
    readonly setup: string;
  };

export function isFailure<Judged extends Outcome>(outcome: Judged): outcome is Judged & FailureOutcome {
  return (FAILURE_VERDICTS as readonly Verdict[]).includes(outcome.verdict);
}

export function subtestKey({ script, subtest }: SubtestId): string {
  return `${script}:${subtest}`;
}
