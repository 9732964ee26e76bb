import { InputError } from '../../support/errors.js';
import { shown } from '../reading.js';
import { MisplacedQuote, parseRecords, splitCells } from './records.js';

/** What people call each column. Where a file has two of a column's names, the earlier one here wins. */
const NAMES = {
  driver: ['driver', 'drivername', 'module'],
  instance: ['instance', 'inst'],
  handle: ['handle', 'registerset', 'regset', 'set', 'rnumber', 'bar', 'region'],
  space: ['space', 'addressspace', 'addrspace', 'aperture'],
  type: ['type', 'accesstype', 'op', 'operation', 'rw', 'readwrite', 'access', 'direction', 'dir'],
  offset: ['offset', 'off', 'addr', 'address', 'register', 'reg'],
  size: ['size', 'width', 'bytes', 'bits', 'length', 'len'],
  value: ['value', 'val', 'data'],
  repcount: ['repcount', 'repcnt', 'repeat', 'repeats', 'rep', 'reps'],
  time: ['time', 'timestamp', 'ts', 'seconds'],
  caller: ['caller', 'callsite', 'pc'],
} as const;

export type Field = keyof typeof NAMES;

const FIELDS = Object.keys(NAMES) as Field[];
const REQUIRED = ['type', 'offset', 'size'] as const;
const DELIMITERS = [',', ';', '\t', '|'];
const UNIT = /^(hex|dec|bits?|bytes?|s|secs?|seconds|ms|us|ns)$/;
/** Longer than any header, and spares the search for one the long lines of other files. */
const LONGEST_HEADER = 1 << 16;

export interface Column {
  readonly index: number;
  /** As the file spells it. */
  readonly title: string;
  /** The title's letters, without its unit. */
  readonly name: string;
  /** From a title such as `time (ms)`, `width_bits` or `addr [hex]`. */
  readonly unit: string | undefined;
}

export interface Header {
  readonly delimiter: string;
  readonly columns: readonly Column[];
  readonly fields: Readonly<Partial<Record<Field, Column>>>;
}

function columnOf(title: string, index: number): Column {
  const plain = title.normalize('NFKC').toLowerCase().replaceAll('μ', 'u');
  const words = (plain.match(/[\p{L}\d]+/gu) ?? []).filter((word) => word !== 'in');
  const unit = UNIT.exec(words.at(-1) ?? '')?.[0];
  const name = (unit && words.length > 1 ? words.slice(0, -1) : words).join('');
  return { index, title, name, unit };
}

function headerOf(cells: readonly string[], delimiter: string): Header {
  const columns = cells.map(columnOf);
  const fields: Partial<Record<Field, Column>> = {};
  for (const field of FIELDS) {
    const [column] = NAMES[field].flatMap((name) => columns.filter((candidate) => candidate.name === name));
    if (column) fields[field] = column;
  }
  return { delimiter, columns, fields };
}

function cellsOf(line: string, delimiter: string): string[] {
  const plain = splitCells(line, delimiter);
  if (plain) return plain;
  const records: string[][] = [];
  try {
    // A header may begin with #, which would make it a comment.
    parseRecords(line.replace(/^\s*#/, '').trimEnd(), delimiter, (cells) => records.push(cells));
  } catch (error) {
    if (!(error instanceof MisplacedQuote)) throw error;
  }
  return records[0] ?? [];
}

/** The line as a header, under each delimiter that it holds. */
function readings(line: string): Header[] {
  if (line.length > LONGEST_HEADER || !/type|op|off|addr|reg|size|width/i.test(line)) return [];
  const delimiters = DELIMITERS.filter((delimiter) => line.includes(delimiter));
  return delimiters.map((delimiter) => headerOf(cellsOf(line, delimiter), delimiter));
}

function missingFrom({ fields }: Header): Field[] {
  return REQUIRED.filter((field) => !fields[field]);
}

export function parseHeader(line: string): Header | undefined {
  const header = readings(line).find((reading) => missingFrom(reading).length === 0);
  for (const { name, title } of Object.values(header?.fields ?? {})) {
    if (header?.columns.filter((column) => column.name === name).length !== 1) {
      throw new InputError(
        `two columns are called ${shown(title)}; rename or delete the one that is not meant`,
      );
    }
  }
  return header;
}

export function isSameHeader(cells: readonly string[], { columns }: Header): boolean {
  return columns.every(({ name, index }) => columnOf(cells[index] ?? '', index).name === name);
}

/** Whether a line has an access type in one cell and a number in a later one. */
export function looksLikeRow(line: string): boolean {
  return (
    !line.startsWith('#') && /(^|[,;\t|])"?(pio_[rw]|dma_[rw]|[rw]|read|write)"?[,;\t|] ?"?\d/i.test(line)
  );
}

/** What keeps a line that looks like the start of a CSV trace from being its header. */
export function headerFault(line: string): string | undefined {
  if (line.length > LONGEST_HEADER || line.startsWith('#')) return undefined;
  const near = readings(line).find(({ fields }) => Object.keys(fields).length >= 2);
  if (near) {
    const missing = missingFrom(near).map((field) => `${field} (or ${NAMES[field].slice(1, 4).join(', ')})`);
    return `the header has no column for ${missing.join(' and ')}; add or rename one`;
  }
  if (missingFrom(headerOf(line.trim().split(/\s+/), ' ')).length === 0) {
    return 'the columns are separated by spaces; separate them by commas, semicolons or tabs';
  }
  if (/(^|[,;\t"])(pio_[rw]|dma_[rw])[,;\t"]/i.test(line)) {
    return 'this row has no header above it; add a line that names the columns, such as type,offset,size';
  }
  return undefined;
}
