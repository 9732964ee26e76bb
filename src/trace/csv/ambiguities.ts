import { kindOf } from '../../access/access.js';
import { InputError } from '../../support/errors.js';
import { hex } from '../../support/text.js';
import type { Reading } from '../reading.js';
import type { Trace } from '../trace.js';

/** No register set starts this far up, but most physical addresses of one do. */
const LIKELY_ADDRESS = 0x8000_0000;

/** What is ambiguous in a CSV whose every row reads well. */
export interface Unstated {
  /** No offset had `0x`, and neither the header nor the user said that they are decimal. */
  readonly radix: boolean;
  /** The size column is called `width`, and neither the header nor the user gave its unit. */
  readonly sizeUnit: boolean;
}

function hasWideValue(trace: Trace): boolean {
  const isRegister = trace.sites.map(({ type }) => kindOf(type) === 'pio');
  let found = false;
  trace.store.scan((site, { low, high }) => {
    found ||= isRegister[site] === true && (high !== 0 || low >>> 8 !== 0);
  });
  return found;
}

/** Speaks up where the file as a whole could mean something else. */
export function warnOfAmbiguities(trace: Trace, unstated: Unstated, reading: Reading): void {
  const registers = trace.sites.filter(({ type }) => kindOf(type) === 'pio');
  if (registers.length === 0) return;

  if (unstated.sizeUnit && registers.every(({ size }) => size === 8) && !hasWideValue(trace)) {
    throw new InputError('every width is 8, which could be bits or bytes; pass --size-unit bits or bytes');
  }
  const couldBeHex =
    unstated.radix &&
    registers.some(({ offset }) => offset > 9) &&
    registers.every(({ offset, size }) => Number.parseInt(String(offset), 16) % size === 0);
  if (couldBeHex) {
    reading.warn(
      'the offsets have no 0x, so they are read as decimal; pass --hex if they are hex, or --no-hex',
    );
  }
  const lowest = registers.reduce((least, { offset }) => Math.min(least, offset), Number.POSITIVE_INFINITY);
  if (reading.options.base === undefined && lowest >= LIKELY_ADDRESS) {
    reading.warn(
      `the offsets start at ${hex(lowest)}, like addresses; --base gives the address of register 0`,
    );
  }
}
