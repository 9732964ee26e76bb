import { RelativePaths } from '../support/stored-paths.js';
import { hex } from '../support/text.js';
import { LF, POINT, SMALL_X, ZERO } from './ascii.js';
import { formatInfo } from './csv/info.js';
import { formatTextCell, needsApostrophe } from './csv/text-cell.js';
import type { Cursor } from './rows.js';
import type { Site, Trace } from './trace.js';

const CSV_HEADER = 'driver,instance,handle,type,offset,size,value,repcount,time';

const BUFFER_BYTES = 1 << 18;
/** More than any row: a driver's name and a caller are limited, and the rest is numbers. */
const ROW_BYTES = 1 << 13;
const NANOS = 1e9;
const HEX_DIGITS = Buffer.from('0123456789abcdef');
/** Four ASCII digits for each number below 10,000, as a little-endian word. */
const FOUR_DIGITS = Int32Array.from({ length: 10_000 }, (_, n) => {
  return 0x30303030 | (n / 1000) | (((n / 100) % 10) << 8) | (((n / 10) % 10) << 16) | ((n % 10) << 24);
});

function beforeValue({ driver, instance, handle, type, offset, size }: Site): string {
  return `${formatTextCell(driver)},${instance},${handle},${type},${hex(offset)},${size},`;
}

function afterValue({ repcount }: Site): string {
  return `,${repcount},`;
}

function afterTime({ caller }: Site): string {
  return `,${caller === undefined ? '' : formatTextCell(caller)}`;
}

/** Six decimals, or nine where the time has nanoseconds. */
function formatTime(seconds: number): string {
  const nanos = Math.round(seconds * NANOS);
  return (nanos / NANOS).toFixed(nanos % 1000 === 0 ? 6 : 9);
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Writes rows without making a string or a bigint for each row. */
class RowWriter {
  private bytes = Buffer.allocUnsafe(BUFFER_BYTES);
  private view = viewOf(this.bytes);
  private filled = 0;
  /** Every site's three fixed pieces end to end, and where each piece starts. */
  private readonly pieces: DataView;
  private readonly starts: Int32Array;

  constructor(
    sites: readonly Site[],
    private readonly hasCallers: boolean,
    private readonly write: (bytes: Uint8Array) => void,
  ) {
    this.starts = new Int32Array(3 * sites.length + 1);
    const room = sites.reduce(
      (sum, { driver, caller = '' }) => sum + 3 * (driver.length + caller.length) + 128,
      0,
    );
    const pieces = Buffer.allocUnsafe(room);
    let end = 0;
    for (const [index, site] of sites.entries()) {
      this.starts[3 * index + 1] = end += pieces.write(beforeValue(site), end);
      this.starts[3 * index + 2] = end += pieces.write(afterValue(site), end);
      this.starts[3 * index + 3] = end += hasCallers ? pieces.write(afterTime(site), end) : 0;
    }
    this.pieces = viewOf(pieces);
  }

  add(site: number, row: Cursor): void {
    let at = this.putPiece(3 * site, this.filled);
    if (row.hasValue) at = this.putValue(row.low, row.high, at);
    at = this.putPiece(3 * site + 1, at);
    if (!Number.isNaN(row.seconds)) at = this.putTime(row.seconds, at);
    if (this.hasCallers) at = this.putPiece(3 * site + 2, at);
    this.bytes[at] = LF;
    this.filled = at + 1;
    if (this.filled > BUFFER_BYTES - ROW_BYTES) this.flush();
  }

  flush(): void {
    if (this.filled > 0) this.write(this.bytes.subarray(0, this.filled));
    this.bytes = Buffer.allocUnsafe(BUFFER_BYTES);
    this.view = viewOf(this.bytes);
    this.filled = 0;
  }

  /** Copies whole words. What it writes past the piece's end is overwritten next. */
  private putPiece(piece: number, at: number): number {
    const { view, pieces } = this;
    const start = this.starts[piece] ?? 0;
    const length = (this.starts[piece + 1] ?? 0) - start;
    for (let done = 0; done < length; done += 4)
      view.setInt32(at + done, pieces.getInt32(start + done, true), true);
    return at + length;
  }

  private putValue(low: number, high: number, at: number): number {
    this.bytes[at] = ZERO;
    this.bytes[at + 1] = SMALL_X;
    const leading = high === 0 ? low : high;
    const end = this.putHex(leading, 8 - (Math.clz32(leading | 1) >> 2), at + 2);
    return high === 0 ? end : this.putHex(low, 8, end);
  }

  private putHex(word: number, digits: number, at: number): number {
    const { bytes } = this;
    for (let index = at + digits - 1, rest = word; index >= at; index--, rest >>= 4) {
      bytes[index] = HEX_DIGITS[rest & 15] ?? 0;
    }
    return at + digits;
  }

  private putTime(seconds: number, at: number): number {
    const { bytes, view } = this;
    if (!(seconds >= 0 && seconds < 1e6)) return at + bytes.write(formatTime(seconds), at);
    const total = Math.round(seconds * NANOS);
    const whole = (total / NANOS) | 0;
    const nanos = (total - whole * NANOS) | 0;

    let point = at + 1;
    for (let bound = 10; whole >= bound; bound *= 10) point++;
    for (let index = point - 1, rest = whole; index >= at; index--, rest = (rest / 10) | 0) {
      bytes[index] = ZERO + (rest % 10);
    }
    bytes[point] = POINT;
    view.setInt32(point + 1, FOUR_DIGITS[(nanos / 100_000) | 0] ?? 0, true);
    view.setInt32(point + 5, FOUR_DIGITS[((nanos / 10) | 0) % 10_000] ?? 0, true);
    bytes[point + 9] = ZERO + (nanos % 10);
    return point + (nanos % 1000 === 0 ? 7 : 10);
  }
}

/**
 * Writes the canonical CSV. The same trace gives the same bytes, and `write` may keep them.
 * The target and the fixup are named from `directory`, where the file will be.
 */
export function writeTrace(trace: Trace, write: (bytes: Uint8Array) => void, directory?: string): void {
  const hasApostrophes = trace.sites.some(
    ({ driver, caller = '' }) => needsApostrophe(driver) || needsApostrophe(caller),
  );
  const head = formatInfo(trace.info, new RelativePaths(directory), hasApostrophes || trace.length === 0);
  const hasCallers = trace.sites.some(({ caller }) => caller !== undefined);
  const header = hasCallers ? `${CSV_HEADER},caller` : CSV_HEADER;
  write(Buffer.from(`${[...head, header].join('\n')}\n`));
  const writer = new RowWriter(trace.sites, hasCallers, write);
  trace.store.scan((site, row) => writer.add(site, row));
  writer.flush();
}
