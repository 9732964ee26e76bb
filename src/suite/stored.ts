import * as v from 'valibot';
import { InputError, messageOf } from '../support/errors.js';
import { readText } from '../support/files.js';
import { SUITE_FORMAT } from './settings.js';

const REGENERATE = 'restore it, or make the directory again from its trace.csv with th generate';

export const integer = v.pipe(v.number(), v.integer());
export const amount = v.pipe(v.number(), v.finite(), v.minValue(0));

/** Reads one of a test directory's JSON files, and checks its format and its shape. */
export function readStored<Schema extends v.GenericSchema>(
  file: string,
  schema: Schema,
): v.InferOutput<Schema> {
  const text = readText(file);
  let stored: { format?: unknown } | null;
  try {
    stored = JSON.parse(text);
  } catch (error) {
    throw InputError.at(file, undefined, `not JSON (${messageOf(error)}); ${REGENERATE}`);
  }
  if (stored?.format !== SUITE_FORMAT) {
    const cure = Number(stored?.format) > SUITE_FORMAT ? 'upgrade th-harness' : REGENERATE;
    throw InputError.at(
      file,
      undefined,
      `its format is ${stored?.format}, and this release reads ${SUITE_FORMAT}; ${cure}`,
    );
  }
  const parsed = v.safeParse(schema, stored, { abortEarly: true });
  if (parsed.success) return parsed.output;
  const [issue] = parsed.issues;
  throw InputError.at(file, undefined, `${v.getDotPath(issue)}: ${issue.message}; ${REGENERATE}`);
}
