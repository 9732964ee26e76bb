import { HarnessError } from '../../../support/errors.js';
import type { Line } from '../tap/emulator.js';
import { answers, isAlarm, type Question } from '../tap/wire.js';
import type { Tape } from './tape.js';
import type { Waypoint } from './waypoints.js';

const NOTHING = Buffer.alloc(0);

/**
 * Stands in for a tap that has been restored to a waypoint, and asks the tape's questions up to there.
 * So the harness takes all its usual steps, and comes to know just what it would have known by then.
 */
export class FastForward implements Line {
  private turn = 0;
  private alarm: Buffer[] = [];

  /** @param arrive gives the commands that set the tap up, once the waypoint is reached */
  constructor(
    private readonly line: Line,
    private readonly tape: Tape,
    private readonly waypoint: Waypoint,
    private readonly arrive: () => Buffer[],
  ) {}

  async exchange(commands: readonly Buffer[]): Promise<Question> {
    const taped = this.turn <= this.waypoint.turn && this.tape.turns[this.turn];
    if (!taped) return this.line.exchange(commands);
    if (!taped.commands.at(-1)?.equals(commands.at(-1) ?? NOTHING))
      throw new HarnessError('the subtest left the fault-free one before its fault');
    this.alarm = [...this.alarm, ...commands.filter(isAlarm)].slice(-1);
    if (this.turn++ < this.waypoint.turn) return { ...taped.question, settled: [], batch: NOTHING };
    return this.line.exchange([...this.arrive(), ...this.alarm, answers.stopped(true)]);
  }
}
