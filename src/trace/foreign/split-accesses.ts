import { counted, hex } from '../../support/text.js';
import { type Reading, shown } from '../reading.js';
import type { LoggedAccess, Window } from './devices.js';

const WORD = 4;

interface Runs {
  /** The size of every access so far, or 0 once two have differed. */
  size: number;
  accesses: number;
  pairs: number;
  words: number;
  /** Where the first pair was. */
  line: number;
  address: number;
}

/**
 * QEMU cuts an access into the pieces that a model's region implements, and logs each piece. A driver
 * that reads byte by byte looks the same, so this only notices the pattern: a region that never has a
 * wider access, and whose accesses come in aligned runs.
 */
export class SplitAccesses {
  private readonly regions = new Map<Window, Runs>();
  private last: (LoggedAccess & { window: Window }) | undefined;
  /** Bytes that the accesses up to `last` cover without a gap. */
  private covered = 0;

  constructor(private readonly reading: Reading) {}

  add(window: Window, access: LoggedAccess): void {
    const { type, address, size } = access;
    const runs = this.regions.get(window) ?? { size, accesses: 0, pairs: 0, words: 0, line: 0, address };
    this.regions.set(window, runs);
    if (runs.size !== size) runs.size = 0;
    runs.accesses++;

    const { last } = this;
    const continues = last?.window === window && last.type === type && last.address + size === address;
    this.covered = continues ? this.covered + size : size;
    this.last = { window, type, address, size, micros: access.micros };
    const completes = (bytes: number): boolean => this.covered >= bytes && (address + size) % bytes === 0;
    if (completes(2 * size) && runs.pairs++ === 0) {
      runs.line = this.reading.line - 1;
      runs.address = address - size;
    }
    if (size < WORD && completes(WORD)) runs.words++;
  }

  report(isInTrace: (window: Window) => boolean): void {
    for (const [window, { size, accesses, pairs, words, line, address }] of this.regions) {
      const isSplit = words > 0 || (pairs > 1 && 2 * pairs === accesses);
      if (size === 0 || !isSplit || !isInTrace(window)) continue;
      const region = window.region === undefined ? 'this region' : `the region ${shown(window.region)}`;
      this.reading.warn(
        `QEMU may have split wider accesses to ${region} into pieces of ${counted(size, 'byte')}, as here at ${hex(address)}; if so, only an errdef on the first piece can fire, and th record logs the driver's own accesses`,
        line,
      );
    }
  }
}
