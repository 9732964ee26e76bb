import { createRequire } from 'node:module';
import type * as CsvParse from 'csv-parse/sync';
import { codeOf, InputError } from '../../support/errors.js';

/** Most traces are plain, so csv-parse loads on first use. */
let library: typeof CsvParse | undefined;

/** The cells of a plain line: one whose quotes, if any, are each around a whole cell and hide nothing. */
export function splitCells(line: string, delimiter: string): string[] | undefined {
  const cells = line.split(delimiter).map((cell) => cell.trim());
  if (!line.includes('"')) return cells;
  return cells.every((cell) => /^([^"]*|"[^"]*")$/.test(cell))
    ? cells.map((cell) => cell.replaceAll('"', ''))
    : undefined;
}

/**
 * Visits each record with the byte offset of its end, and passes over comments.
 * Gives false where the text ends inside a quoted cell.
 */
export function parseRecords(
  text: Buffer | string,
  delimiter: string,
  visit: (cells: string[], end: number) => void,
): boolean {
  library ??= createRequire(import.meta.url)('csv-parse/sync') as typeof CsvParse;
  try {
    library.parse(text, {
      delimiter,
      record_delimiter: ['\n', '\r\n'],
      comment: '#',
      comment_no_infix: true,
      relax_column_count: true,
      relax_quotes: true,
      trim: true,
      on_record: (cells: string[], { bytes }) => void visit(cells, bytes),
    });
    return true;
  } catch (error) {
    if (codeOf(error) === 'CSV_QUOTE_NOT_CLOSED') return false;
    if (!(error instanceof library.CsvError)) throw error;
    throw new MisplacedQuote(
      'text follows a closing quote; put the whole cell in quotes, and double those inside',
    );
  }
}

export class MisplacedQuote extends InputError {}
