import { type AccessType, kindOf, movesData } from '../../access/access.js';
import { cutToWidth } from '../../errdef/numbers.js';
import { InputError } from '../../support/errors.js';
import { counted, hex } from '../../support/text.js';
import { type Reading, shown } from '../reading.js';
import { halvesOf } from '../rows.js';
import { checkSite, REGISTER_SIZES, type SiteKey } from '../sites.js';
import { Trace } from '../trace.js';
import { warnOfAmbiguities } from './ambiguities.js';
import { isBlank, looksRounded, parseInteger, parseTime, parseType, type Radix } from './cells.js';
import type { Field, Header } from './header.js';
import type { Head } from './info.js';
import { namedSet, Spaces } from './spaces.js';
import { withoutApostrophe } from './text-cell.js';

const PER_SECOND: Readonly<Record<string, number>> = { ms: 1e3, us: 1e6, ns: 1e9 };
/** No recording lasts three years, so a first time past this counts from 1970. */
const CALENDAR_TIME = 1e8;
const IMPOSSIBLE_TIME = 1e11;

/** Gives the cells of each row their meaning, and builds the trace. */
export class CsvRows {
  readonly trace: Trace;
  readonly perSecond: number;
  private readonly sizeUnit: 'bits' | 'bytes' | undefined;
  /** For each site, the bytes that its values have. */
  private readonly widths: number[] = [];
  private readonly spaces: Spaces;
  private origin: number | undefined;
  private sawHexOffset = false;

  /** `head` is there when the file has our format line. */
  constructor(
    private readonly reading: Reading,
    private readonly header: Header,
    private readonly head: Head | undefined,
  ) {
    this.trace = new Trace(head?.info);
    this.spaces = new Spaces(reading);
    const { size, time } = header.fields;
    const stated = size?.unit?.startsWith('bit')
      ? 'bits'
      : size?.unit?.startsWith('byte')
        ? 'bytes'
        : undefined;
    this.sizeUnit = reading.options.sizeUnit ?? stated;
    this.perSecond = PER_SECOND[time?.unit ?? ''] ?? 1;
  }

  radixOf(field: Field): Radix {
    const unit = this.header.fields[field]?.unit;
    if (unit === 'hex') return 'hex';
    if (unit === 'dec' || (field !== 'offset' && field !== 'value')) return 'decimal';
    const { hex: isHex } = this.reading.options;
    return isHex === undefined ? 'unstated' : isHex ? 'hex' : 'decimal';
  }

  /** Adds a row, and gives its site's index unless it is passed over. A row that is refused leaves no mark. */
  addCells(cells: readonly string[]): number | undefined {
    if (
      this.spaces.passesOver(this.cell(cells, 'type'), this.cell(cells, 'space'), this.cell(cells, 'handle'))
    )
      return undefined;
    const key = this.siteOf(cells);
    const width = kindOf(key.type) === 'pio' ? key.size : 8;
    const value = this.valueOf(this.cell(cells, 'value'), width);
    const timeCell = this.cell(cells, 'time');
    const time = isBlank(timeCell) ? Number.NaN : parseTime(timeCell, this.perSecond, this.header.delimiter);
    this.checkTime(time);
    const site = this.trace.table.indexOf(key);
    this.widths[site] = width;
    this.add(site, value !== undefined, ...halvesOf(value ?? 0n), time);
    return site;
  }

  /** Adds one more row at a site that `addCells` gave. */
  add(site: number, hasValue: boolean, low: number, high: number, time: number): void {
    const width = this.widths[site] ?? 8;
    const keptLow = width < 4 ? low & ((1 << (8 * width)) - 1) : low;
    const keptHigh = width < 8 ? 0 : high;
    if (keptLow !== low || keptHigh !== high) {
      this.reading.warnOnce('width', 'this value is wider than its size; such values are cut to fit');
    }
    this.trace.appendRow(site, hasValue, keptLow, keptHigh, this.sinceOrigin(time));
  }

  finish(): Trace {
    const radix = this.radixOf('offset') === 'unstated' && !this.sawHexOffset;
    const sizeUnit = this.sizeUnit === undefined && this.header.fields.size?.name === 'width';
    this.spaces.report();
    warnOfAmbiguities(this.trace, { radix, sizeUnit }, this.reading);
    return this.trace;
  }

  private checkTime(time: number): void {
    if (time >= IMPOSSIBLE_TIME) {
      throw new InputError('this time is too large for seconds; call the column time_ms, time_us or time_ns');
    }
  }

  private sinceOrigin(time: number): number {
    if (Number.isNaN(time)) return time;
    this.checkTime(time);
    this.origin ??= time >= CALENDAR_TIME ? time : 0;
    return this.origin === 0 ? time : Math.max(Math.round((time - this.origin) * 1e6) / 1e6, 0);
  }

  private cell(cells: readonly string[], field: Field): string {
    const cell = cells[this.header.fields[field]?.index ?? cells.length] ?? '';
    // We quote a name to keep its blanks. Anyone else's are padding.
    if (!this.head || (field !== 'driver' && field !== 'caller')) return cell.trim();
    return this.head.version > 1 ? withoutApostrophe(cell) : cell;
  }

  private siteOf(cells: readonly string[]): SiteKey {
    const type = parseType(this.cell(cells, 'type'));
    const key = {
      type,
      offset: movesData(type) ? this.offsetOf(cells, type) : 0,
      size: movesData(type) ? this.sizeOf(cells, type) : 0,
      instance: this.count(cells, 'instance', this.reading.options.instance ?? 0),
      handle: this.handleOf(cells, type),
      repcount: this.count(cells, 'repcount', 1),
      driver: this.cell(cells, 'driver') || this.reading.driverOr('driver'),
      caller: this.callerOf(cells),
    };
    checkSite(key);
    return key;
  }

  private handleOf(cells: readonly string[], type: AccessType): number {
    const [handle, space] = [this.cell(cells, 'handle'), this.cell(cells, 'space')];
    if (isBlank(handle) && !isBlank(space) && kindOf(type) === 'pio') return this.spaces.setOf(space);
    return namedSet(handle) ?? this.count(cells, 'handle', 0);
  }

  private callerOf(cells: readonly string[]): string | undefined {
    const cell = this.cell(cells, 'caller');
    return cell === '' || (!this.head && isBlank(cell)) ? undefined : cell;
  }

  private amount(cells: readonly string[], field: Field): bigint {
    const cell = this.cell(cells, field);
    if (cell === '') throw new InputError(`the ${field} is empty; fill it in, or delete the row`);
    const amount = parseInteger(cell, field, this.radixOf(field));
    if (amount < 0n) throw new InputError(`${field} ${shown(cell)} is negative; write 0 or more`);
    return amount;
  }

  private count(cells: readonly string[], field: Field, byDefault: number): number {
    const cell = this.cell(cells, field);
    const count = isBlank(cell) ? byDefault : Number(this.amount(cells, field));
    if (Number.isSafeInteger(count)) return count;
    throw new InputError(`${field} ${shown(cell)} is above 2^53; check that the columns match the header`);
  }

  private offsetOf(cells: readonly string[], type: AccessType): number {
    const address = this.amount(cells, 'offset');
    const base = kindOf(type) === 'pio' ? (this.reading.options.base ?? 0n) : 0n;
    if (address < base) {
      throw new InputError(
        `offset ${hex(address)} lies below --base ${hex(base)}; lower the base or drop it`,
      );
    }
    this.sawHexOffset ||= /[xh]/i.test(this.cell(cells, 'offset'));
    return Number(address - base);
  }

  private sizeOf(cells: readonly string[], type: AccessType): number {
    const size = Number(this.amount(cells, 'size'));
    if (this.sizeUnit === 'bits') {
      if (size % 8 === 0) return size / 8;
      throw new InputError(`a size of ${counted(size, 'bit')} is not whole bytes; try --size-unit bytes`);
    }
    if (
      this.sizeUnit === undefined &&
      kindOf(type) === 'pio' &&
      size > 8 &&
      REGISTER_SIZES.includes(size / 8)
    ) {
      throw new InputError(
        `size ${size} looks like bits, as a register has 1, 2, 4 or 8 bytes; pass --size-unit bits, or give a repeated access a repcount`,
      );
    }
    return size;
  }

  private valueOf(cell: string, width: number): bigint | undefined {
    if (isBlank(cell)) return undefined;
    const radix = this.radixOf('value');
    const value = parseInteger(cell, 'value', radix);
    if (radix !== 'hex' && looksRounded(cell)) {
      const message = `value ${cell} may have been rounded to 15 digits by a spreadsheet; write such values in hex`;
      this.reading.warnOnce('rounded', message);
    }
    return value < 0n ? cutToWidth(value, width) : value;
  }
}
