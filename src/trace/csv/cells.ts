import { ACCESS_TYPES, type AccessType } from '../../access/access.js';
import { ALL_ONES } from '../../errdef/numbers.js';
import { InputError } from '../../support/errors.js';
import { parseIsoTime } from '../iso-time.js';
import { shown } from '../reading.js';

const TYPE_NAMES: Readonly<Record<AccessType, RegExp>> = {
  pio_r: /^(pio|mmio|io|reg)?(r|rd|read)$/,
  pio_w: /^(pio|mmio|io|reg)?(w|wr|write)$/,
  dma_r: /^dma(r|rd|read)$/,
  dma_w: /^dma(w|wr|write)$/,
  intr: /^(intr|int|irq|interrupt)$/,
  call: /^call$/,
};

export function parseType(cell: string): AccessType {
  const exact = ACCESS_TYPES.find((candidate) => candidate === cell);
  if (exact) return exact;
  const name = cell.toLowerCase().replace(/[\s_-]/g, '');
  const type = ACCESS_TYPES.find((candidate) => TYPE_NAMES[candidate].test(name));
  if (type) return type;
  const fault = cell === '' ? 'the type is empty' : `type ${shown(cell)} is unknown`;
  throw new InputError(`${fault}; write one of ${ACCESS_TYPES.join(', ')}, or R or W for a register`);
}

/** What spreadsheets, R and databases put where there is nothing. */
export function isBlank(cell: string): boolean {
  return /^(|-|#?n\/?a|nan|null|none)$/i.test(cell);
}

/** How a column writes numbers that have no `0x`. `unstated` is decimal, as long as nothing suggests hex. */
export type Radix = 'hex' | 'decimal' | 'unstated';

const SIMPLE_HEX = /^0x[\da-f]{1,16}$/i;
const SIMPLE_DECIMAL = /^(?:0|[1-9]\d{0,14})$/;
const LONGEST_NUMBER = 80;
const GROUPED = /^[1-9]\d{0,2}([,.'’_\s])\d{3}(\1\d{3})*$/;

function magnitudeOf(digits: string, radix: Radix, refuse: (cause: string) => InputError): bigint {
  const prefixed = /^0x([\da-f]+)$|^([\da-f]+)h$/i.exec(digits);
  if (prefixed) return BigInt(`0x${prefixed[1] ?? prefixed[2]}`);
  const scientific = /^(\d+)(?:[.,](\d+)e\+?|e\+)(\d+)$/i.exec(digits);
  if (scientific) {
    const [, whole, fraction = '', exponent] = scientific;
    const places = Number(exponent);
    const showsEveryDigit = places <= Math.min(fraction.length, 14) && Number(fraction.slice(places)) === 0;
    if (showsEveryDigit && radix !== 'hex') return BigInt(whole + fraction.slice(0, places));
    throw refuse(
      'was rounded by a spreadsheet, which lost its digits; export it again with the column formatted as text',
    );
  }
  if (radix === 'hex' && /^[\da-f]+$/i.test(digits)) return BigInt(`0x${digits}`);
  if (radix === 'unstated' && /^0\d/.test(digits) && /^\d+$/.test(digits) && Number(digits) > 7) {
    throw refuse('has a leading zero, so it could be hex, octal or decimal; pass --hex or --no-hex');
  }
  if (/^\d+$/.test(digits)) return BigInt(digits);
  if (radix === 'unstated' && /^[\da-f]+$/i.test(digits)) {
    throw refuse('looks like hex without 0x; pass --hex to read all offsets and values as hex');
  }
  if (radix !== 'hex') {
    if (/^[1-9]\d{0,2}[.,]000$/.test(digits)) {
      throw refuse('could have a thousands separator or three decimals; write it without either');
    }
    if (GROUPED.test(digits)) return BigInt(digits.replace(/\D/g, ''));
    if (/^\d{1,15}[.,]0+$/.test(digits)) return BigInt(digits.replace(/\D0+$/, ''));
    if (/^\d+[.,]0+$/.test(digits)) {
      throw refuse('was saved as floating point, which keeps only 15 digits; export it as text or in hex');
    }
  }
  throw refuse('is not a whole number; write it in decimal, or in hex after 0x');
}

/** A whole number of up to 64 bits, with its sign. */
export function parseInteger(cell: string, what: string, radix: Radix): bigint {
  if (SIMPLE_HEX.test(cell) || (radix !== 'hex' && SIMPLE_DECIMAL.test(cell))) return BigInt(cell);
  const refuse = (cause: string): InputError => new InputError(`${what} ${shown(cell)} ${cause}`);
  // Spreadsheet users keep a number as text by writing '12 or ="12".
  const bare = cell.replace(/^'|^="(.*)"$/, '$1');
  const digits = bare.replace(/^[-+−]/, '');
  const magnitude = digits.length > LONGEST_NUMBER ? undefined : magnitudeOf(digits, radix, refuse);
  if (magnitude === undefined || magnitude > ALL_ONES) {
    const cure = looksRounded(digits) ? 'a spreadsheet may have rounded it up' : 'check the cell';
    throw refuse(`does not fit in 64 bits; ${cure}`);
  }
  return /^[-−]/.test(bare) ? -magnitude : magnitude;
}

/** Spreadsheets keep 15 digits, and fill the rest with zeros. */
export function looksRounded(cell: string): boolean {
  return /^\d{15}0{2,}$/.test(cell);
}

/** Seconds. A number counts `perSecond`ths of one, and a comma in it is a decimal comma where it can only be that. */
export function parseTime(cell: string, perSecond: number, delimiter: string): number {
  if (/^\d+(?:\.\d+)?$/.test(cell)) return Number(cell) / perSecond;
  const refuse = (cause: string): InputError => new InputError(`time ${shown(cell)} ${cause}`);
  if (delimiter === ',' && /^[1-9]\d{0,2},\d{3}$/.test(cell)) {
    throw refuse('could have a thousands separator or a decimal comma; write it with a decimal point alone');
  }
  const [, whole = '', fraction] = /^(.*)[.,](\d+)$/.exec(cell) ?? [];
  const number = GROUPED.test(whole) ? `${whole.replace(/\D/g, '')}.${fraction}` : cell.replace(',', '.');
  if (/^\+?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.test(number)) return Number(number) / perSecond;
  const micros = parseIsoTime(cell);
  if (micros >= 0) return micros / 1e6;
  throw refuse('is not a time; write the seconds since the recording began, or delete the column');
}
