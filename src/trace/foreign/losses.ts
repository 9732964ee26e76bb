import { counted } from '../../support/text.js';
import type { Reading } from '../reading.js';

const CAUSES = {
  damaged: ['damaged line', 'left out'],
  unknown: ['UNKNOWN line', 'left out, for instructions that the kernel could not decode'],
  lost: ['event', 'lost while recording; a larger buffer_size_kb avoids that'],
} as const;

/** Counts the accesses that a log has not kept, to warn of each cause once, at its first line. */
export class Losses {
  private readonly tallies = new Map<keyof typeof CAUSES, { line: number; count: number }>();

  constructor(private readonly reading: Reading) {}

  add(cause: keyof typeof CAUSES, count: number = 1): void {
    const tally = this.tallies.get(cause) ?? { line: this.reading.line, count: 0 };
    tally.count += count;
    this.tallies.set(cause, tally);
  }

  /** Notes a line that was not understood. It is a loss if it ends the log or begins like an access. */
  addStray(looksLikeAccess: boolean): void {
    if (this.reading.isUnterminated) this.reading.warnCutOff();
    else if (looksLikeAccess) this.add('damaged');
  }

  report(): void {
    for (const [cause, { line, count }] of this.tallies) {
      const [thing, fate] = CAUSES[cause];
      this.reading.warn(
        `from here on, ${counted(count, thing)} ${count === 1 ? 'was' : 'were'} ${fate}`,
        line,
      );
    }
  }
}
