// What is done to a call of the kernel: it fails, or an interrupt comes that nobody asked for.
import { canFail, HANDLER_END, HANDLER_START } from '../access/calls.js';
import { FAIL, type Operation } from '../errdef/operators.js';
import type { Trace } from '../trace/trace.js';

/** In seconds. A driver that is silent for less may be waiting for an answer. */
const LEAST_IDLE = 0.05;

const raise = (seconds: number): Operation => ({
  operator: 'RAISE',
  operand: BigInt(Math.round(1e6 * seconds)),
});

/** @param time when the call was logged */
export function operationsOnCall(handle: number, time: number | undefined, trace: Trace): Operation[] {
  if (canFail(handle)) return [FAIL];
  const idle = handle === HANDLER_START && time !== undefined ? idleMomentAfter(time, trace) : undefined;
  return idle === undefined ? [raise(0)] : [raise(0), raise(idle)];
}

/** How long after `start` the middle of the driver's longest silence comes, while it still has its handlers. */
function idleMomentAfter(start: number, trace: Trace): number | undefined {
  let [last, longest, isOver] = [start, LEAST_IDLE, false];
  let moment: number | undefined;
  trace.scan((index, row) => {
    const time = row.time();
    if (isOver || time === undefined || time <= start) return;
    if (time - last > longest) [longest, moment] = [time - last, (last + time) / 2 - start];
    last = time;
    const site = trace.sites[index];
    isOver = site?.type === 'call' && site.handle === HANDLER_END;
  });
  return moment;
}
