// Faults that are aimed at one access, because the trace shows what hangs on it.
import { isDma } from '../access/access.js';
import { FOREVER } from '../errdef/errdef.js';
import { ALL_ONES } from '../errdef/numbers.js';
import type { Operation } from '../errdef/operators.js';
import { groupBy } from '../support/group.js';
import type { Row, Trace } from '../trace/trace.js';
import type { Policy } from './policy.js';

/** A flip that is aimed at a branch lasts for so many reads, since a driver often reads again before it believes. */
export const READS_OF_TURN = 2;

export interface AimedFault {
  readonly operation: Operation;
  readonly failcount: number;
}

/** The device takes no more work, so the driver's watchdog has to act. */
const DEAF: AimedFault = { operation: { operator: 'NO', operand: 0n }, failcount: FOREVER };

/** By the type and the time of an access. Undefined where the policy aims at none. */
export type Aims = ((type: 'pio_r' | 'pio_w', row: Row) => readonly AimedFault[] | undefined) | undefined;

const nanoseconds = (time = Number.NaN): number => Math.round(1e9 * time);

/** @param start the time before which no access is faulted */
export function aimsIn(trace: Trace, policy: Policy, start: number): Aims {
  const branches = groupBy((policy.has('branches') && trace.info.branches) || [], ({ time }) =>
    nanoseconds(time),
  );
  const doorbells = new Set(policy.has('doorbells') ? doorbellsIn(trace, start).map(nanoseconds) : []);
  if (branches.size + doorbells.size === 0) return undefined;
  return (type, row) => {
    const time = nanoseconds(row.time());
    if (type === 'pio_w') return doorbells.has(time) ? [DEAF] : undefined;
    return branches.get(time)?.flatMap(({ bits }) => turning(bits, row.value()));
  };
}

/** The bits stick from this read on, where one operator can do that, and they flip for a moment. */
function turning(bits: bigint, logged: bigint | undefined): AimedFault[] {
  const flip: AimedFault = { operation: { operator: 'XOR', operand: bits }, failcount: READS_OF_TURN };
  const wereSet = logged === undefined ? undefined : logged & bits;
  if (wereSet !== 0n && wereSet !== bits) return [flip];
  const operation: Operation = wereSet
    ? { operator: 'AND', operand: ALL_ONES ^ bits }
    : { operator: 'OR', operand: bits };
  return [{ operation, failcount: FOREVER }, flip];
}

/** A write that DMA follows at once is a doorbell. These are the times of the first from each place. */
function doorbellsIn(trace: Trace, start: number): number[] {
  const firsts = new Map<number, number>();
  let write: { readonly site: number; readonly time: number } | undefined;
  trace.scan((site, row) => {
    const { type = 'call' } = trace.sites[site] ?? {};
    if (write && isDma(type) && !firsts.has(write.site)) firsts.set(write.site, write.time);
    const time = type === 'pio_w' ? row.time() : undefined;
    // A driver may read a register to flush its write.
    if (type !== 'pio_r') write = time !== undefined && time >= start ? { site, time } : undefined;
  });
  return [...firsts.values()];
}
