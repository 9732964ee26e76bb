import { InputError } from '../../support/errors.js';
import { counted } from '../../support/text.js';
import { LF } from '../ascii.js';
import { LIMITS, lineTooLong } from '../limits.js';
import { type FormatReader, type Reading, shown } from '../reading.js';
import type { Trace } from '../trace.js';
import { type Header, isSameHeader } from './header.js';
import type { Head } from './info.js';
import { PlainRows } from './plain.js';
import { MisplacedQuote, parseRecords, splitCells } from './records.js';
import { CsvRows } from './rows.js';
import { quoteErrorValues } from './text-cell.js';

const BATCH_BYTES = 1 << 12;
const NOTHING = Buffer.alloc(0);
/** What a cut leaves of a cell, where that is not itself a value. */
const UNFINISHED: Readonly<Record<string, RegExp>> = {
  type: /^(p|pio?|pio_|dm?|dma_?|in?|re|rea|writ?)?$/i,
  offset: /^(0x)?$/i,
  size: /^$/,
  value: /^0x$/i,
};
const CLOSE_THE_QUOTE = 'a quote opens here and is never closed; close or remove it';

/** Reads a CSV trace from its header line on: plain rows by the fast path, and the others by csv-parse. */
export class CsvReader implements FormatReader {
  private readonly rows: CsvRows;
  private readonly plain: PlainRows;
  /** In our own files a row starts with a name, which is quoted as it must be. */
  private readonly startsWithName: boolean;
  private isPastHeader = false;
  /** The start of a record whose quoted cell goes on in the next block. */
  private open: Buffer = NOTHING;

  constructor(
    private readonly reading: Reading,
    private readonly header: Header,
    head: Head | undefined,
  ) {
    this.startsWithName = head !== undefined && header.fields.driver?.index === 0;
    this.rows = new CsvRows(reading, header, head);
    this.plain = new PlainRows(reading, header, this.rows);
    const used = Object.values(header.fields);
    const ignored = header.columns.filter((column) => column.name !== '' && !used.includes(column));
    if (ignored.length > 0) {
      const titles = ignored.slice(0, 10).map(({ title }) => shown(title));
      reading.warn(`ignoring ${counted(ignored.length, 'column')}: ${titles.join(', ')}`);
    }
  }

  read(lines: Buffer): void {
    const block = this.startsWithName ? lines : quoteErrorValues(lines);
    if (this.open.length > 0) {
      this.readQuoted(Buffer.concat([this.open, block]));
      return;
    }
    let start = 0;
    if (!this.isPastHeader) {
      this.isPastHeader = true;
      this.reading.line++;
      start = block.indexOf(LF) + 1;
    }
    while (start < block.length) {
      if (!this.reading.isUnterminated) start = this.plain.read(block, start);
      if (start < block.length) start = this.readLine(block, start);
    }
  }

  finish(): Trace {
    const { reading, open } = this;
    if (open.length > 0) {
      reading.line++;
      if (!reading.isUnterminated || open.indexOf(LF) < open.length - 1)
        throw new InputError(CLOSE_THE_QUOTE);
      reading.warnCutOff();
    }
    reading.line = 0;
    return this.rows.finish();
  }

  /** Reads the line that the fast path left, and gives the start of the next. */
  private readLine(block: Buffer, start: number): number {
    const end = block.indexOf(LF, start);
    const line = block.toString('utf8', start, end);
    const cells = /^\ufeff? *#/.test(line) ? [] : splitCells(line, this.header.delimiter);
    if (!cells) return this.readBatch(block, start);
    this.reading.line++;
    const site = this.readRecord(cells);
    if (site !== undefined) this.plain.learn(site);
    return end + 1;
  }

  /** Starting csv-parse costs as much as a few rows, so it gets some of the lines that follow too. */
  private readBatch(block: Buffer, start: number): number {
    const end = block.indexOf(LF, start + BATCH_BYTES) + 1 || block.length;
    this.readQuoted(block.subarray(start, end));
    if (this.open.length === 0) return end;
    this.readQuoted(block.subarray(end - this.open.length));
    return block.length;
  }

  private readQuoted(text: Buffer): void {
    const { reading } = this;
    let done = 0;
    const passTo = (end: number): void => {
      for (; done < end; done = text.indexOf(LF, done) + 1) reading.line++;
    };
    try {
      const isClosed = parseRecords(text, this.header.delimiter, (cells, end) => {
        passTo(end);
        this.readRecord(cells);
      });
      if (isClosed) passTo(text.length);
    } catch (error) {
      if (error instanceof MisplacedQuote) reading.line++;
      throw error;
    }
    this.open = text.subarray(done);
    if (this.open.length > LIMITS.lineLength) {
      reading.line++;
      throw lineTooLong(CLOSE_THE_QUOTE);
    }
  }

  /** Gives the site of a record that is an access. */
  private readRecord(cells: readonly string[]): number | undefined {
    const filled = cells.findLastIndex((cell) => cell.trim() !== '') + 1;
    const isComment = filled === 1 && cells[0]?.startsWith('#');
    if (filled === 0 || isComment) return undefined;
    try {
      if (this.reading.isUnterminated) return this.readLastRecord(cells, filled);
      return this.readAccess(cells, filled);
    } catch (error) {
      // Logs that were joined repeat their header.
      if (isSameHeader(cells, this.header)) return undefined;
      throw error;
    }
  }

  private readAccess(cells: readonly string[], filled: number): number | undefined {
    const { length } = this.header.columns;
    const mismatch = (): string =>
      `this row has ${counted(cells.length, 'cell')}, and the header has ${length}`;
    if (filled > length) {
      throw new InputError(
        `${mismatch()}; put quotes around a cell that holds ${shown(this.header.delimiter)}`,
      );
    }
    if (filled === 1) {
      throw new InputError(
        `${shown(cells[0] ?? '')} is not a row of cells separated by ${shown(this.header.delimiter)}; delete the line, or begin it with #`,
      );
    }
    const site = this.rows.addCells(cells);
    if (this.lacksCells(cells))
      this.reading.warnOnce('short', `${mismatch()}; the last ones are taken as empty`);
    return site;
  }

  /** Without a line end, a row that lacks cells, or whose last cell makes no sense, was cut off. */
  private readLastRecord(cells: readonly string[], filled: number): undefined {
    const { reading, header } = this;
    const [last] = Object.entries(header.fields).find(([, { index }]) => index === cells.length - 1) ?? [];
    if (this.lacksCells(cells)) return void reading.warnCutOff();
    try {
      this.readAccess(cells, filled);
    } catch (error) {
      if (!UNFINISHED[last ?? '']?.test(cells.at(-1) ?? '')) throw error;
      return void reading.warnCutOff();
    }
    if (last !== undefined && last !== 'time' && last !== 'type') reading.warnMaybeCutOff(last);
  }

  private lacksCells(cells: readonly string[]): boolean {
    return Object.values(this.header.fields).some(({ index }) => index >= cells.length);
  }
}
