import type { Access } from '../../../access/access.js';
import { inScope } from '../../../access/scope.js';
import type { Errdef } from '../../../errdef/errdef.js';
import type { Checkpoint, Snapshots } from '../guest/snapshots.js';
import { KernelTap } from '../tap/kernel-tap.js';
import { accessesIn } from '../tap/wire.js';
import type { Tape } from './tape.js';
import { takeWaypoints, type Waypoint, waypointTimes } from './waypoints.js';

/** A fault-free run that has been seen to repeat exactly. */
export interface ProvenRun {
  readonly checkpoint: Checkpoint;
  readonly tape: Tape;
  /** Their times are the guest's own. */
  readonly accesses: readonly Access[];
  readonly waypoints: readonly Waypoint[];
  /** Whether the device does the same with its log in the guest's place. */
  readonly runsAlone: boolean;
}

/** Follows the run that has just been taped. Undefined where it does not repeat. */
export async function provenRun(
  snapshots: Snapshots,
  tape: Tape,
  seesDma: boolean,
): Promise<ProvenRun | undefined> {
  const { checkpoint, guest, symbols } = snapshots;
  if (!checkpoint || snapshots.isDown || !guest.question.isInStep) return undefined;
  const accesses = tape.batches.flatMap((batch) => [...accessesIn(batch, 0, symbols.callerOf, () => false)]);
  const times = snapshots.model.canSaveMidway ? waypointTimes(accesses, tape.first.time) : [];
  const waypoints = await takeWaypoints(snapshots, tape, times, seesDma);
  if (!waypoints) return undefined;
  await snapshots.restoreCheckpoint();
  const seesAll = (seesDma || snapshots.model.hasNoDma) && !snapshots.model.hasUncoveredBar;
  const runsAlone = seesAll && (await new KernelTap(guest).tryToRejoin()) === 'rejoined';
  return { checkpoint, tape, accesses, waypoints, runsAlone };
}

/** The instants of the first and last access that the errdef would fault in that run. */
export function faultTimes(
  errdef: Errdef,
  { accesses }: ProvenRun,
): { first: number; last: number } | undefined {
  let [met, first, last]: [number, number?, number?] = [0];
  for (const { type, handle, offset, size, time } of accesses) {
    if (!inScope(errdef, type, handle, offset, size) || !errdef.types.includes(type)) continue;
    if (++met > errdef.count + errdef.failcount) break;
    if (met > errdef.count) [first, last] = [first ?? time, time];
  }
  return first === undefined || last === undefined ? undefined : { first, last };
}
