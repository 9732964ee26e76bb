import { readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { ACCESS_TYPES } from '../errdef/access.js';
import { decodeText } from '../support/decode.js';
import { fileError, InputError } from '../support/errors.js';
import { isFormatLine, readInfoLine } from './csv/info.js';
import type { ReadOptions } from './options.js';
import { Trace } from './trace.js';

export type { ReadOptions };

/** Reads a file, or `-` for standard input. */
export async function readTrace(source: string, options: ReadOptions = {}): Promise<Trace> {
  let text: string;
  try {
    text = decodeText(readFileSync(source === '-' ? 0 : source));
  } catch (error) {
    throw fileError(source, error);
  }
  const trace = new Trace();
  for (const line of text.match(/^#.*/gm) ?? []) if (!isFormatLine(line)) readInfoLine(line, trace.info);
  const rows = parse<Record<string, string>>(text, { columns: true, comment: '#', comment_no_infix: true });
  for (const row of rows) {
    const type = ACCESS_TYPES.find((known) => known === row.type);
    if (!type) throw InputError.at(source, undefined, `unknown type ${row.type}`);
    trace.append({
      driver: row.driver || (options.driver ?? 'driver'),
      instance: Number(row.instance || (options.instance ?? 0)),
      type,
      handle: Number(row.handle || 0),
      offset: Number(row.offset),
      size: Number(row.size),
      value: row.value ? BigInt(row.value) : undefined,
      repcount: Number(row.repcount || 1),
      time: row.time ? Number(row.time) : undefined,
    });
  }
  if (trace.length === 0) throw InputError.at(source, undefined, 'the trace has no accesses');
  return trace;
}
