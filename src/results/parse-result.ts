import * as v from 'valibot';
import { ACCESS_TYPES } from '../access/access.js';
import { amount } from '../suite/stored.js';
import { InputError } from '../support/errors.js';
import { RunsSchema } from './code-files.js';
import { FAILURE_VERDICTS, NO_FAULT, RESULTS_FORMAT, SERVICES } from './result.js';
import type { StoredResult } from './result-paths.js';

const value = v.optional(v.pipe(v.string(), v.regex(/^0x[\da-f]+$/)));
const text = v.optional(v.string());
const access = { type: v.picklist(ACCESS_TYPES), handle: amount, offset: amount, caller: text };
const fault = v.object({ ...access, real: value, corrupted: value, readOffset: v.optional(v.number()) });
const excerpt = v.object({ firstLine: amount, lines: v.array(v.string()) });
const source = v.object({
  file: v.string(),
  line: amount,
  function: text,
  field: text,
  excerpt: v.optional(excerpt),
});
const place = v.optional(v.object({ name: v.string(), source: v.optional(source) }));
const common = {
  format: v.picklist([1, 2, RESULTS_FORMAT]),
  version: text,
  under: text,
  target: text,
  platform: v.optional(v.object({ kernel: v.string(), device: v.string() })),
  fallbacks: v.optional(v.record(v.string(), v.string())),
  script: v.string(),
  subtest: amount,
  errdef: v.string(),
  result: v.string(),
  workload: v.picklist(['ok', 'failed', 'none']),
  service: v.optional(v.picklist(SERVICES)),
  code: v.optional(v.object({ faultFree: v.string(), beyond: v.optional(RunsSchema) })),
  setup: v.string(),
};
const oneFailure = {
  verdict: v.picklist(FAILURE_VERDICTS),
  title: v.string(),
  formerTitle: text,
  needs: text,
  site: text,
  detail: v.string(),
  accesses: v.array(v.object({ ...access, size: amount, repcount: amount, value })),
  failedAt: place,
};
const failure = {
  ...common,
  ...oneFailure,
  faultedAt: place,
  log: text,
  others: v.optional(v.array(v.object(oneFailure))),
};

const FaultFreeSchema = v.object({ ...failure, subtest: v.literal(0) });
const ResultSchema = v.variant('verdict', [
  v.object({ ...common, verdict: v.literal('undetected'), fault }),
  v.object({ ...common, verdict: v.literal('reported'), fault, message: v.string() }),
  v.object({ ...common, verdict: v.literal('not-triggered') }),
  v.object({ ...common, verdict: v.picklist(['skipped', 'error']), reason: v.string() }),
  v.object({ ...failure, fault }),
]);

/** Reads one line of `results.jsonl`. Undefined for an empty one, and for what a kill in mid-write leaves. */
export function parseResultLine(line: string, file: string, number: number): StoredResult | undefined {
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
  if (v.is(FaultFreeSchema, stored)) return { ...stored, fault: NO_FAULT };
  if (v.is(ResultSchema, stored)) return stored;
  throw InputError.at(
    file,
    number,
    'this line is not a result; delete it, and --resume runs its subtest again',
  );
}
