import type { InstanceControl, Lifecycle, UnfaultedTrouble, WorkloadControl } from '../targets/machine.js';
import type { StepSettings } from './instance.js';
import { NOT_ATTACHED, NOT_DETACHED } from './instance.js';

/** How long the workload goes on. */
export interface WorkloadLimit {
  /** Of the target's time. */
  readonly seconds: number;
  /** Rises while further cycles of detach and attach are of use. */
  progress?(): number | undefined;
  /** Asked between cycles, and each second of a fixup's workload. True ends the workload early. */
  isOver?(): Promise<boolean>;
}

export interface WorkloadEnd {
  /** `cut` where it was still running at the limit. */
  readonly workload: 'ok' | 'failed' | 'none' | 'cut';
  /** Why it failed. */
  readonly complaint?: string | undefined;
}

export function endOf(complaint: string | undefined): WorkloadEnd {
  return { workload: complaint === undefined ? 'ok' : 'failed', complaint };
}

/** Whether this machine's device explains a complaint that came with no fault in force. */
export function isExcused({ isDeviceFaulty, mayFailWorkload }: UnfaultedTrouble, complaint: string): boolean {
  if (isDeviceFaulty) return true;
  return mayFailWorkload === true && complaint !== NOT_ATTACHED && complaint !== NOT_DETACHED;
}

/** Whether a failure with no errdef is the driver's, and no sign that the harness cannot be trusted. */
export function isFailureAFinding(
  { isDeviceFaulty, mayFailUnfaulted }: UnfaultedTrouble,
  { keepsFailure }: StepSettings,
): boolean {
  return Boolean(isDeviceFaulty || mayFailUnfaulted || keepsFailure);
}

/** Waits for what the fixup left in the background. */
export async function awaitWorkload(machine: WorkloadControl, limit: WorkloadLimit): Promise<WorkloadEnd> {
  const slice = limit.isOver ? 1 : limit.seconds;
  for (let left = limit.seconds; left > 0 && !(await limit.isOver?.()); left -= slice) {
    const workload = await machine.runWorkload(Math.min(slice, left));
    if (workload === 'failed') return endOf(`the workload failed\n${machine.complaint}`.trimEnd());
    if (workload !== 'running') return { workload };
  }
  return { workload: 'cut' };
}

/** The workload where there is no fixup. Returns the first thing that went wrong. */
export async function detachAndAttach(
  machine: Lifecycle & InstanceControl,
  cycles: number,
  limit: WorkloadLimit,
): Promise<string | undefined> {
  const deadline = machine.now() + limit.seconds;
  let complaint: string | undefined;
  let before: number | undefined;
  for (let cycle = 0; !machine.halted && machine.now() < deadline; cycle++) {
    if (limit.isOver && (await limit.isOver())) break;
    if (cycle >= cycles) {
      const progress = limit.progress?.();
      if (progress === undefined || progress === before) break;
      before = progress;
    }
    if (!(await machine.offline())) complaint ??= NOT_DETACHED;
    if (!(await machine.online())) complaint ??= NOT_ATTACHED;
  }
  return complaint;
}
