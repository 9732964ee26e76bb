import * as v from 'valibot';
import { InputError, messageOf } from '../support/errors.js';
import { readText } from '../support/files.js';

const REGENERATE = 'restore it, or make the directory again from its trace.csv with th generate';

export const integer = v.pipe(v.number(), v.integer());
export const amount = v.pipe(v.number(), v.finite(), v.minValue(0));

/** Reads one of a test directory's JSON files, and checks its format and its shape. */
export function readStored<Schema extends v.GenericSchema>(
  file: string,
  latest: number,
  schema: Schema,
): v.InferOutput<Schema> {
  const text = readText(file);
  let stored: { format?: unknown } | null;
  try {
    stored = JSON.parse(text);
  } catch (error) {
    throw InputError.at(file, undefined, `not JSON (${messageOf(error)}); ${REGENERATE}`);
  }
  if (!v.is(v.pipe(integer, v.minValue(1), v.maxValue(latest)), stored?.format)) {
    const cure = Number(stored?.format) > latest ? 'upgrade th-harness' : REGENERATE;
    throw InputError.at(
      file,
      undefined,
      `its format is ${stored?.format}, and this release reads up to ${latest}; ${cure}`,
    );
  }
  const parsed = v.safeParse(schema, stored, { abortEarly: true });
  if (parsed.success) return parsed.output;
  const [issue] = parsed.issues;
  throw InputError.at(file, undefined, `${v.getDotPath(issue)}: ${issue.message}; ${REGENERATE}`);
}
