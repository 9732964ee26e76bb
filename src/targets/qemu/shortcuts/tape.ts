import type { Line } from '../tap/emulator.js';
import { commands, isAlarm, type Question } from '../tap/wire.js';

/** What the harness sent, and the question that it got back. */
export interface Turn {
  /** They end in an answer. The alarm is left out, since it never rings in a fault-free run. */
  readonly commands: readonly Buffer[];
  readonly question: Question;
}

/** Writes down a conversation with the tap, while the tap logs the device's part. */
export class Tape implements Line {
  readonly turns: Turn[] = [];
  /** The accesses, as the questions brought them. */
  readonly batches: Buffer[] = [];
  private unanswered: readonly Buffer[] | undefined;

  /** @param first the question that is open as the tape begins */
  constructor(
    private readonly line: Line,
    readonly first: Question,
  ) {}

  async exchange(sent: readonly Buffer[]): Promise<Question> {
    const start = this.batches.length === 0 ? [commands.deviceLog('record')] : [];
    const question = await this.line.exchange([...start, ...sent]);
    this.batches.push(question.batch);
    this.unanswered ??= sent.filter((command) => !isAlarm(command));
    // When a batch is full depends on where a run began, so that is no turn.
    if (question.kind === 'batch') return question;
    this.turns.push({ commands: this.unanswered, question });
    this.unanswered = undefined;
    return question;
  }
}
