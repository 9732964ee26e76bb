import { COMMA, CR, HASH, LF, POINT, QUOTE, SMALL_X, SPACE, ZERO } from '../ascii.js';
import type { Reading } from '../reading.js';
import type { Header } from './header.js';
import type { CsvRows } from './rows.js';
import { KEY_BYTES, SiteCache } from './site-cache.js';

const SITE = 0;
const VALUE = 1;
const TIME = 2;
const IGNORED = 3;
const NOT_PLAIN = -1;

/** A byte's worth as a hex digit, or 16 where it is none. */
const DIGITS = Uint8Array.from({ length: 256 }, (_, byte) => {
  const digit = Number.parseInt(String.fromCharCode(byte), 16);
  return Number.isNaN(digit) ? 16 : digit;
});
const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

function digitAt(bytes: Buffer, at: number): number {
  return DIGITS[bytes[at] ?? 0] ?? 16;
}

function skipSpaces(bytes: Buffer, start: number): number {
  let at = start;
  while (bytes[at] === SPACE) at++;
  return at;
}

/**
 * The fast path, for plain rows whose site was spelled the same way before. It reads only the
 * value and the time, and only in their simplest forms. It refuses nothing: it stops, and `CsvRows` decides.
 */
export class PlainRows {
  private readonly cache = new SiteCache();
  private readonly roles: Uint8Array;
  private readonly delimiter: number;
  /** 1 for the bytes that end a cell. */
  private readonly stops = new Uint8Array(256);
  private readonly isHex: boolean;
  private missedSite = false;
  private hasValue = false;
  private low = 0;
  private high = 0;
  private time = Number.NaN;

  constructor(
    private readonly reading: Reading,
    { columns, fields, delimiter }: Header,
    private readonly rows: CsvRows,
  ) {
    this.roles = new Uint8Array(columns.length).fill(IGNORED);
    for (const [field, { index }] of Object.entries(fields)) {
      this.roles[index] = field === 'value' ? VALUE : field === 'time' ? TIME : SITE;
    }
    this.delimiter = delimiter.charCodeAt(0);
    for (const byte of [this.delimiter, LF, CR]) this.stops[byte] = 1;
    this.isHex = rows.radixOf('value') === 'hex';
  }

  /** Takes rows from `start` on, and gives the start of the first line that it leaves. */
  read(bytes: Buffer, start: number): number {
    this.missedSite = false;
    let at = start;
    while (at < bytes.length) {
      const next = this.readRow(bytes, at);
      if (next === NOT_PLAIN) break;
      at = next;
    }
    return at;
  }

  /** Learns the site of the line that `read` has just left. */
  learn(site: number): void {
    if (this.missedSite) this.cache.remember(site);
  }

  private readRow(bytes: Buffer, start: number): number {
    const { roles, stops, delimiter } = this;
    const { key } = this.cache;
    if (bytes[skipSpaces(bytes, start)] === HASH) return NOT_PLAIN;
    let at = start;
    let length = 0;
    for (let column = 0; column < roles.length; column++) {
      if (column > 0 && bytes[at++] !== delimiter) return NOT_PLAIN;
      const role = roles[column];
      if (role === SITE) {
        for (let byte = bytes[at] ?? LF; stops[byte] === 0; byte = bytes[++at] ?? LF) key[length++] = byte;
        if (length >= KEY_BYTES) return NOT_PLAIN;
        key[length++] = LF;
      } else {
        at = this.readCell(bytes, skipSpaces(bytes, at), role);
        if (at === NOT_PLAIN) return NOT_PLAIN;
      }
    }
    while (bytes[at] === delimiter || bytes[at] === CR) at++;
    if (bytes[at] !== LF) return NOT_PLAIN;

    const site = this.cache.find(length);
    this.missedSite = site < 0;
    if (site < 0) return NOT_PLAIN;
    this.reading.line++;
    this.rows.add(site, this.hasValue, this.low, this.high, this.time);
    return at + 1;
  }

  /** Reads a cell that is no part of the site, and gives its end. */
  private readCell(bytes: Buffer, start: number, role: number | undefined): number {
    const isQuoted = bytes[start] === QUOTE;
    let at = isQuoted ? start + 1 : start;
    if (role === VALUE) at = this.readValue(bytes, at);
    else if (role === TIME) at = this.readTime(bytes, at);
    else while (this.stops[bytes[at] ?? LF] === 0 && bytes[at] !== QUOTE) at++;
    if (at === NOT_PLAIN || (isQuoted && bytes[at++] !== QUOTE)) return NOT_PLAIN;
    return skipSpaces(bytes, at);
  }

  private readValue(bytes: Buffer, start: number): number {
    const hasPrefix = bytes[start] === ZERO && ((bytes[start + 1] ?? 0) | 0x20) === SMALL_X;
    if (!hasPrefix && !this.isHex) return this.readDecimal(bytes, start);
    const first = hasPrefix ? start + 2 : start;
    let at = first;
    let low = 0;
    let high = 0;
    for (let digit = digitAt(bytes, at); digit < 16; digit = digitAt(bytes, ++at)) {
      high = (high << 4) | (low >>> 28);
      low = (low << 4) | digit;
    }
    this.hasValue = at > first;
    this.low = low;
    this.high = high;
    return at - first > 16 || (hasPrefix && at === first) ? NOT_PLAIN : at;
  }

  private readDecimal(bytes: Buffer, start: number): number {
    let at = start;
    let low = 0;
    let high = 0;
    for (let digit = digitAt(bytes, at); digit < 10; digit = digitAt(bytes, ++at)) {
      const sum = 10 * low + digit;
      low = sum >>> 0;
      high = 10 * high + (sum - low) / 2 ** 32;
    }
    this.hasValue = at > start;
    this.low = low | 0;
    this.high = high | 0;
    const isPadded = bytes[start] === ZERO && at - start > 1;
    const mayBeRounded = at - start > 16 && bytes[at - 1] === ZERO && bytes[at - 2] === ZERO;
    return isPadded || mayBeRounded || high >= 2 ** 32 ? NOT_PLAIN : at;
  }

  private readTime(bytes: Buffer, start: number): number {
    let at = start;
    let digits = 0;
    for (let digit = digitAt(bytes, at); digit < 10; digit = digitAt(bytes, ++at))
      digits = 10 * digits + digit;
    if (at === start) {
      this.time = Number.NaN;
      return at;
    }
    let decimals = 0;
    if (bytes[at] === POINT || (bytes[at] === COMMA && this.delimiter !== COMMA)) {
      for (let digit = digitAt(bytes, ++at); digit < 10; digit = digitAt(bytes, ++at), decimals++) {
        digits = 10 * digits + digit;
      }
    }
    // The quotient of two exact numbers is rounded just as `Number` rounds the text.
    const isExact = digits < Number.MAX_SAFE_INTEGER && decimals < POWERS_OF_TEN.length;
    const time = isExact
      ? digits / (POWERS_OF_TEN[decimals] ?? 1)
      : Number(bytes.toString('latin1', start, at).replace(',', '.'));
    this.time = time / this.rows.perSecond;
    return at;
  }
}
