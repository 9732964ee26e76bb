import type { AccessType } from '../access/access.js';
import type { Runs } from '../support/runs.js';
import type { SourcePlace } from '../targets/machine.js';
import type { Platform } from '../targets/target.js';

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
  outage: 'failure (service lost and not reported)',
  skipped: 'test skipped',
  error: 'harness error',
} as const;

export type Verdict = keyof typeof RESULT_WORDS;

export const FAILURE_VERDICTS = ['crash', 'hang', 'jabber', 'leak', 'no-impact', 'outage'] as const;
export type FailureVerdict = (typeof FAILURE_VERDICTS)[number];

/** What became of the driver's service: `recovered` where the workload failed, and worked when it was tried again. */
export const SERVICES = ['kept', 'recovered', 'lost'] as const;
export type Service = (typeof SERVICES)[number];

/** Values are `0x` strings, since JSON numbers cannot hold 64 bits. */
export interface FaultRecord {
  readonly type: AccessType;
  readonly handle: number;
  readonly offset: number;
  readonly real?: string | undefined;
  /** Absent for an interrupt, and for a write that never reached the device. */
  readonly corrupted?: string | undefined;
  /** The place in the driver that made the access, where the target can tell. */
  readonly caller?: string | undefined;
  /** Where `caller` is the driver's own read of DMA memory: the offset that it read. */
  readonly readOffset?: number | undefined;
}

/** The `fault` of the fault-free subtest's failure, since the type promises one. It is never stored or shown. */
export const NO_FAULT: FaultRecord = { type: 'pio_r', handle: -1, offset: 0 };

export interface AccessRecord {
  readonly type: AccessType;
  readonly handle: number;
  readonly offset: number;
  readonly size: number;
  readonly repcount: number;
  readonly value?: string | undefined;
  readonly caller?: string | undefined;
}

/** A place in the driver. */
export interface Place {
  /** In the form of `Access.caller`. */
  readonly name: string;
  readonly source?: SourcePlace | undefined;
}

export interface FailureOutcome {
  readonly verdict: FailureVerdict;
  readonly fault: FaultRecord;
  /** The same for every failure of one bug. */
  readonly title: string;
  /** The title that releases before 0.3.0 gave this failure, where that was another. */
  readonly formerTitle?: string | undefined;
  /** What is unusual in the device or its machine, where the failure comes only of that. */
  readonly needs?: string | undefined;
  /** Tells apart two bugs with one title, such as two polls in one function. It need not outlive a rebuild. */
  readonly site?: string | undefined;
  /** The driver's message, its stack, or the kernel's lines. */
  readonly detail: string;
  /** The last accesses before the failure, oldest first. */
  readonly accesses: readonly AccessRecord[];
  /** Where the driver made the faulted access. */
  readonly faultedAt?: Place | undefined;
  readonly failedAt?: Place | undefined;
  /** The file that keeps the whole console, relative to the test directory. */
  readonly log?: string | undefined;
  /** The subtest's other distinct failures, in the order that they happened. None is graver than this one. */
  readonly others?: readonly OtherFailure[] | undefined;
}

export type OtherFailure = Omit<FailureOutcome, 'fault' | 'faultedAt' | 'log' | 'others'>;

/** How a subtest ended. Only an outcome with a `fault` says anything about the driver. */
export type Outcome =
  | { readonly verdict: 'reported'; readonly fault: FaultRecord; readonly message: string }
  | { readonly verdict: 'undetected'; readonly fault: FaultRecord }
  | { readonly verdict: 'not-triggered' }
  | { readonly verdict: 'skipped' | 'error'; readonly reason: string }
  | FailureOutcome;

export interface SubtestId {
  readonly script: string;
  /** Counts a script's errdefs from 1. Subtest 0 is the fault-free one, and its errdef is empty. */
  readonly subtest: number;
  readonly errdef: string;
}

/** Which of the driver's instructions a subtest ran. */
export interface ResultCode {
  /** Names the file in `code/` that holds what its fault-free subtest ran. */
  readonly faultFree: string;
  /** What else it ran. Absent where that is not known. */
  readonly beyond?: Runs | undefined;
}

export const RESULTS_FORMAT = 3;

/** One line of `results.jsonl`. */
export type Result = SubtestId &
  Outcome & {
    readonly format: number;
    /** The release of th-harness that gave it. Absent before format 3. */
    readonly version?: string | undefined;
    /** The errdef that was in force beside its own. */
    readonly under?: string | undefined;
    readonly result: string;
    readonly workload: 'ok' | 'failed' | 'none';
    /** Absent from results of format 1. */
    readonly service?: Service | undefined;
    /** The target file that it ran on, where that is not the directory's own. */
    readonly target?: string | undefined;
    readonly code?: ResultCode | undefined;
    /** For a failure on a target that has a kernel. Absent before format 3. */
    readonly platform?: Platform | undefined;
    /** A digest of the fixup and settings that it ran under, by which `--resume` notices an edit. */
    readonly setup: string;
  };

export function isFailure<Judged extends Outcome>(outcome: Judged): outcome is Judged & FailureOutcome {
  return (FAILURE_VERDICTS as readonly Verdict[]).includes(outcome.verdict);
}

/** The fault-free subtest has a result only where the driver failed it. */
export function isFaultFree({ subtest }: SubtestId): boolean {
  return subtest === 0;
}

export function faultFreeSubtest(script: string): SubtestId {
  return { script, subtest: 0, errdef: '' };
}

/** The fault that fired and was judged, if there was one. */
export function faultOf(result: Result): FaultRecord | undefined {
  return 'fault' in result && !isFaultFree(result) ? result.fault : undefined;
}

/** A corrupted write disturbs the device. Any other fault lies to the driver. */
export function isWrite({ type }: FaultRecord): boolean {
  return type === 'pio_w' || type === 'dma_w';
}

/** A success of format 1 that may be none today: nobody looked whether service returned, or the value changed. */
export function hasOutdatedVerdict(result: Result): boolean {
  if (result.service !== undefined || result.verdict !== 'undetected') return false;
  const { real, corrupted } = result.fault;
  return result.workload === 'failed' || (real !== undefined && real === corrupted);
}

/** A result as JSON holds it. */
export function storedForm(result: Result): object {
  return isFaultFree(result) ? { ...result, fault: undefined } : result;
}

export function subtestKey({ script, subtest }: SubtestId): string {
  return `${script}:${subtest}`;
}
