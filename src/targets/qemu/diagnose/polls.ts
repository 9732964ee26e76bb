import type { Access } from '../../../access/access.js';
import { functionOf } from '../../../access/caller.js';
import type { Failure } from '../../../injector/incident.js';

/**
 * A watchdog strikes at any instruction of an endless loop. Where the loop reads a register, that read is the
 * line to fix, and it is the same in every run.
 * @param lastAccesses those that the guest was still making as the watchdog struck
 */
export function placeAtPoll<Each extends Failure>(failure: Each, lastAccesses: readonly Access[]): Each {
  const { place } = failure;
  if (failure.kind !== 'hang' || place === undefined) return failure;
  const [poll] = lastAccesses
    .flatMap(({ type, caller }) => (type === 'pio_r' && caller ? caller : []))
    .filter((caller) => functionOf(caller) === functionOf(place))
    .sort();
  return poll
    ? { ...failure, place: poll, site: poll, placeHint: { ...failure.placeHint, kind: 'access' } }
    : failure;
}
