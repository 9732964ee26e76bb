// Waypoints are snapshots along the fault-free run. QEMU does not save all of a device's state, so none is trusted
// until the run has gone on from it to the end, and has done all that it did before at the very same instants.
import { type Access, kindOf } from '../../../access/access.js';
import type { Snapshots } from '../guest/snapshots.js';
import { type Line, stopMachine } from '../tap/emulator.js';
import { answers, commands, type Question, SLOTS } from '../tap/wire.js';
import type { Tape } from './tape.js';

export interface Waypoint {
  readonly slot: number;
  /** Seconds of guest time. */
  readonly time: number;
  /** The turn whose commands have gone out, and whose question is yet to come. */
  readonly turn: number;
}

const WAYPOINTS = 24;
/** Seconds: two of the guest's instructions. */
const LEAD = 64e-9;
/** In seconds of a busy guest: what an access costs the host, and the most that a pause between two is taken to. */
const ACCESS_COST = 1e-5;
const LONGEST_GAP = 0.03;
/** A restore costs about this much itself. */
const LEAST_GAIN = 0.01;
const MOST_SETBACKS = 8;

/** Instants just before register accesses, with about the same work between each and the next. */
export function waypointTimes(accesses: readonly Access[], start: number): number[] {
  const times = accesses.flatMap(({ type, time = 0 }) => (kindOf(type) === 'pio' ? time - LEAD : []));
  const costs = times.map(
    (time, index) => ACCESS_COST + Math.min(time - (times[index - 1] ?? start), LONGEST_GAP),
  );
  const step = Math.max(costs.reduce((sum, cost) => sum + cost, 0) / WAYPOINTS, LEAST_GAIN);
  let work = 0;
  return times.filter((_, index) => {
    work += costs[index] ?? 0;
    if (work < step) return false;
    work = 0;
    return true;
  });
}

/** Plays a tape to the tap again, and takes waypoints on the way. Undefined if the run does not repeat even with none. */
export async function takeWaypoints(
  snapshots: Snapshots,
  tape: Tape,
  times: readonly number[],
  seesDma: boolean,
): Promise<Waypoint[] | undefined> {
  const player = new Player(snapshots, tape, seesDma);
  let planned = times;
  for (let setbacks = 1; ; setbacks++) {
    const strayedAt = await player.playToEnd(planned);
    if (strayedAt === undefined) break;
    const suspect = player.waypoints.pop();
    if (!suspect) return undefined;
    // The run must get past that place from an earlier waypoint, before another is taken.
    const cleared = Math.max(strayedAt, suspect.time);
    planned = setbacks < MOST_SETBACKS ? planned.filter((time) => time > cleared) : [];
  }
  // Restoring a waypoint may itself leave a mark on the device, which the log must allow for.
  const stillRepeats =
    times.length === 0 || (await new Player(snapshots, tape, seesDma).playToEnd([])) === undefined;
  return stillRepeats ? player.waypoints : undefined;
}

class Player {
  readonly waypoints: Waypoint[] = [];
  private readonly line: Line;

  constructor(
    private readonly snapshots: Snapshots,
    private readonly tape: Tape,
    private readonly seesDma: boolean,
  ) {
    this.line = snapshots.guest.emulator;
  }

  /** From the last waypoint. Returns the guest time by which the run had strayed, if it did. */
  async playToEnd(planned: readonly number[]): Promise<number | undefined> {
    const { turns } = this.tape;
    const left = [...planned];
    const setAlarm = (): Buffer => commands.alarm(left[0] ?? (turns.at(-1)?.question.time ?? 0) + 1);
    let { turn, next } = await this.goBack(setAlarm());
    for (let expected = turns[turn]; expected; expected = turns[turn]) {
      const question = await this.line.exchange(next);
      if (!question.isInStep) return Math.min(question.time, expected.question.time);
      if (question.kind === 'batch') next = [answers.bytes()];
      else if (question.kind === 'alarm' && left.shift() !== undefined) {
        await this.take(turn);
        ({ next } = await this.goBack(setAlarm()));
      } else if (isSame(question, expected.question)) next = turns[++turn]?.commands ?? [];
      else return expected.question.time;
    }
    return undefined;
  }

  private async take(turn: number): Promise<void> {
    const slot = SLOTS.firstWaypoint + this.waypoints.length;
    const { time } = await stopMachine(this.line);
    await this.line.exchange([commands.save(slot), answers.stopped(false)]);
    this.waypoints.push({ slot, time, turn });
  }

  /** To the last waypoint, or else the checkpoint. Gives the commands that go on from there. */
  private async goBack(alarm: Buffer): Promise<{ turn: number; next: readonly Buffer[] }> {
    const waypoint = this.waypoints.at(-1);
    if (!waypoint) {
      await this.snapshots.restoreCheckpoint();
      return {
        turn: 0,
        next: [commands.deviceLog('revise'), alarm, ...(this.tape.turns[0]?.commands ?? [])],
      };
    }
    await stopMachine(this.line);
    const watch = commands.watch(false, this.seesDma, false, false);
    return {
      turn: waypoint.turn,
      next: [
        commands.restore(waypoint.slot),
        watch,
        commands.deviceLog('compare'),
        alarm,
        answers.stopped(true),
      ],
    };
  }
}

function isSame(a: Question, b: Question): boolean {
  return a.kind === b.kind && a.time === b.time && (a.kind !== 'console' || a.body.equals(b.body));
}
