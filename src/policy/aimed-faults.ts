// Faults that are aimed at one access, because the trace shows what hangs on it.
import { isDma } from '../access/access.js';
import { FOREVER } from '../errdef/errdef.js';
import type { Operation } from '../errdef/operators.js';
import { appended } from '../support/group.js';
import type { Row, Trace } from '../trace/trace.js';
import type { Policy } from './policy.js';

/** A fault that is aimed at a branch lasts for so many reads, since a driver often reads again before it believes. */
export const READS_OF_TURN = 2;

export interface AimedFault {
  readonly operation: Operation;
  readonly failcount: number;
}

/** The device takes no more work, so the driver's watchdog has to act. */
const DEAF: AimedFault = { operation: { operator: 'NO', operand: 0n }, failcount: FOREVER };

/** By the type and the time of an access. Undefined where the policy aims at none. */
export type Aims = ((type: 'pio_r' | 'pio_w', row: Row) => readonly AimedFault[] | undefined) | undefined;

const keyOf = (type: string, time = Number.NaN): string => `${type} ${Math.round(1e9 * time)}`;

/** @param start the time before which no access is faulted */
export function aimsIn(trace: Trace, policy: Policy, start: number): Aims {
  const aims = new Map<string, AimedFault[]>();
  const aim = (key: string, fault: AimedFault): void => void aims.set(key, appended(aims.get(key), fault));
  for (const { time, bits } of (policy.has('branches') && trace.info.branches) || [])
    aim(keyOf('pio_r', time), { operation: { operator: 'XOR', operand: bits }, failcount: READS_OF_TURN });
  for (const time of policy.has('doorbells') ? doorbellsIn(trace, start) : [])
    aim(keyOf('pio_w', time), DEAF);
  return aims.size > 0 ? (type, row) => aims.get(keyOf(type, row.time())) : undefined;
}

/** A write that DMA follows at once is a doorbell. These are the times of the first from each place. */
function doorbellsIn(trace: Trace, start: number): Iterable<number> {
  const firsts = new Map<number, number>();
  let write: { readonly site: number; readonly time: number } | undefined;
  trace.scan((site, row) => {
    const { type = 'call' } = trace.sites[site] ?? {};
    if (write && isDma(type) && !firsts.has(write.site)) firsts.set(write.site, write.time);
    const time = type === 'pio_w' ? row.time() : undefined;
    // A driver may read a register to flush its write.
    if (type !== 'pio_r') write = time !== undefined && time >= start ? { site, time } : undefined;
  });
  return firsts.values();
}
