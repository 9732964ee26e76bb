import * as v from 'valibot';
import { ACCESS_TYPES } from '../access/access.js';
import { amount } from '../suite/stored.js';
import { InputError } from '../support/errors.js';
import { FAILURE_VERDICTS, RESULTS_FORMAT, type Result } from './result.js';

const value = v.optional(v.pipe(v.string(), v.regex(/^0x[\da-f]+$/)));
const place = { type: v.picklist(ACCESS_TYPES), handle: amount, offset: amount };
const fault = v.object({ ...place, real: value, corrupted: value });
const common = {
  format: v.literal(RESULTS_FORMAT),
  script: v.string(),
  subtest: amount,
  errdef: v.string(),
  result: v.string(),
  workload: v.picklist(['ok', 'failed', 'none']),
  setup: v.string(),
};

const ResultSchema = v.variant('verdict', [
  v.object({ ...common, verdict: v.literal('undetected'), fault }),
  v.object({ ...common, verdict: v.literal('reported'), fault, message: v.string() }),
  v.object({ ...common, verdict: v.literal('not-triggered') }),
  v.object({ ...common, verdict: v.picklist(['skipped', 'error']), reason: v.string() }),
  v.object({
    ...common,
    verdict: v.picklist(FAILURE_VERDICTS),
    fault,
    title: v.string(),
    detail: v.string(),
    accesses: v.array(v.object({ ...place, size: amount, repcount: amount, value })),
    log: v.optional(v.string()),
  }),
]);

/** Reads one line of `results.jsonl`. Undefined for an empty one, and for what a kill in mid-write leaves. */
export function parseResultLine(line: string, file: string, number: number): Result | undefined {
  let stored: { format?: unknown } | null = null;
  try {
    stored = JSON.parse(line);
  } catch {
    if (line.trim() === '' || line.startsWith('{')) return undefined;
  }
  if (Number(stored?.format) > RESULTS_FORMAT) {
    throw InputError.at(
      file,
      number,
      `format ${stored?.format} is newer than this release reads; upgrade th-harness`,
    );
  }
  if (v.is(ResultSchema, stored)) return stored;
  throw InputError.at(
    file,
    number,
    'this line is not a result; delete it, and --resume runs its subtest again',
  );
}
