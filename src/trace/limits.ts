import { InputError } from '../support/errors.js';
import { counted } from '../support/text.js';

/** Each is far above real use. Past one, a trace is refused before it can exhaust memory. */
export const LIMITS = {
  /** Bytes in one line, or in one CSV row that spans lines. */
  lineLength: 1 << 20,
  /** Characters in a driver's name, or in a caller. */
  name: 1024,
  handles: 4096,
  /** PCI functions whose configuration space a log shows: all that one domain can hold. */
  functions: 1 << 16,
  locations: 250_000,
  /** Bytes in one DMA transfer or repeated access. */
  transaction: 2 ** 32,
  /** Lines above the first one that tells the format. */
  preamble: 100_000,
  /** How often an illumos script may say that its one access was duplicated. */
  duplicates: 10_000_000,
} as const;

export function tooManyHandles(): InputError {
  return new InputError(
    `the trace has more than ${counted(LIMITS.handles, 'handle')}, which is the limit; check that its handle and instance numbers are right, or split it`,
  );
}

export function lineTooLong(cure: string): InputError {
  return new InputError(
    `this line is longer than the limit of ${counted(LIMITS.lineLength, 'byte')}; ${cure}`,
  );
}
