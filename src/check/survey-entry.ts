// What a survey keeps of each driver: `OUT/DRIVER/survey.json`.
import { existsSync, renameSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import * as v from 'valibot';
import { replayer } from '../results/replay-line.js';
import { FAILURE_VERDICTS } from '../results/result.js';
import { fileError, InputError } from '../support/errors.js';
import { kindOfPath, namesIn, readText } from '../support/files.js';
import { splitWords } from '../support/shell.js';

/** Format 1 lacks only the values of `on` that come with learning. */
const FORMAT = 2;
export const ENTRY_FILE = 'survey.json';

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
  /** The release of th-harness, and the kernel that it tested. Both are absent before 0.3.0. */
  version: v.optional(v.string()),
  kernel: v.optional(v.string()),
  reach: v.picklist(Object.keys(REACH_WORDS) as (keyof typeof REACH_WORDS)[]),
  registers: v.number(),
  /** In instructions. Absent before 0.3.0. */
  code: v.optional(
    v.union([
      v.object({
        reached: v.number(),
        total: v.number(),
        faultFree: v.number(),
        onlyInLearning: v.optional(v.number()),
      }),
      v.object({ reached: v.null(), total: v.null(), unmeasured: v.string() }),
    ]),
  ),
  subtests: v.number(),
  findings: v.array(
    v.object({
      verdict: v.picklist(FAILURE_VERDICTS),
      title: v.string(),
      /** With no errdef on one of the two blank devices, or under an errdef; while learning, or under an errdef after it. */
      on: v.picklist(['memory', 'dead', 'errdef', 'learning', 'learned']),
      needs: v.optional(v.string()),
      /** In the file, it starts from the driver's directory. */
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
  if ((stored?.format === 1 || stored?.format === FORMAT) && v.is(EntrySchema, stored))
    return {
      ...stored,
      findings: stored.findings.map((each) => ({
        ...each,
        replay: fromHere(each.replay, join(out, driver)),
      })),
    };
  const problem =
    Number(stored?.format) > FORMAT
      ? 'its format is newer than this release reads; upgrade th-harness'
      : 'it is damaged; delete it, and --resume checks that driver again';
  throw InputError.at(file, undefined, problem);
}

/** The entries of these drivers, and of any others that the directory holds. */
export function readEntries(out: string, drivers: readonly string[]): SurveyEntry[] {
  const others = (kindOfPath(out) === 'directory' ? namesIn(out) : []).filter((name) => isEntry(out, name));
  return [...new Set([...drivers, ...others])].sort().flatMap((driver) => readEntry(out, driver) ?? []);
}

function isEntry(out: string, name: string): boolean {
  try {
    return readEntry(out, name)?.driver === name;
  } catch (error) {
    // Another program's file may have that name too.
    if (error instanceof InputError) return false;
    throw error;
  }
}

/** Earlier releases stored a path from where the user stood, so only its last part is trusted. */
function fromHere(line: string, directory: string): string {
  const [, , suite, , only = ''] = splitWords(line) ?? [];
  const [script = '', subtest] = only.split(':');
  if (suite === undefined || subtest === undefined) return line;
  return replayer(join(directory, basename(suite)))({ script, subtest: Number(subtest) });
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
