// What a survey keeps of each driver: `OUT/DRIVER/survey.json`.
import { existsSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { FAILURE_VERDICTS } from '../results/result.js';
import { fileError, InputError } from '../support/errors.js';
import { readText } from '../support/files.js';

const FORMAT = 1;
const ENTRY_FILE = 'survey.json';
export const REPORT_FILE = 'report.html';

/** How far a driver got, furthest first. */
export const REACH_WORDS = {
  attached: 'attached',
  touched: 'touched registers, but did not attach',
  untouched: 'touched no register',
  'not-loaded': 'did not load',
  error: 'harness error',
} as const;

const EntrySchema = v.object({
  driver: v.string(),
  reach: v.picklist(Object.keys(REACH_WORDS) as (keyof typeof REACH_WORDS)[]),
  registers: v.number(),
  subtests: v.number(),
  findings: v.array(
    v.object({
      verdict: v.picklist(FAILURE_VERDICTS),
      title: v.string(),
      /** With no errdef on one of the two blank devices, or under an errdef. */
      on: v.picklist(['memory', 'dead', 'errdef']),
      replay: v.string(),
    }),
  ),
  /** Subtests that ended in a harness error. */
  errors: v.optional(v.number()),
  reason: v.optional(v.string()),
});

export type SurveyEntry = v.InferOutput<typeof EntrySchema>;

export function readEntry(out: string, driver: string): SurveyEntry | undefined {
  const file = join(out, driver, ENTRY_FILE);
  if (!existsSync(file)) return undefined;
  let stored: { format?: unknown } | null = null;
  try {
    stored = JSON.parse(readText(file));
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
  }
  if (stored?.format === FORMAT && v.is(EntrySchema, stored)) return stored;
  const problem =
    Number(stored?.format) > FORMAT
      ? 'its format is newer than this release reads; upgrade th-harness'
      : 'it is damaged; delete it, and --resume checks that driver again';
  throw InputError.at(file, undefined, problem);
}

export function writeEntry(out: string, entry: SurveyEntry): void {
  const file = join(out, entry.driver, ENTRY_FILE);
  try {
    writeFileSync(`${file}.new`, `${JSON.stringify({ format: FORMAT, ...entry }, undefined, 2)}\n`);
    renameSync(`${file}.new`, file);
  } catch (error) {
    throw fileError(file, error);
  }
}
