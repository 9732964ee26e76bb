import { existsSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { ACCESS_WORDS } from '../errdef/flags.js';
import { OPERATORS } from '../errdef/operators.js';
import type { Plan } from '../policy/plan.js';
import { InputError, messageOf } from '../support/errors.js';
import { readText } from '../support/files.js';
import { definedOnly, MANIFEST_FILE, type Manifest, PLAN_FILE, SUITE_FORMAT } from './settings.js';

const integer = v.pipe(v.number(), v.integer());
const REGENERATE = 'restore it, or make the directory again from its trace.csv with th generate';

const ManifestSchema = v.object({
  driver: v.string(),
  id: integer,
  defaultWait: v.pipe(v.number(), v.minValue(0)),
  scripts: v.array(
    v.object({ name: v.pipe(v.string(), v.regex(/^[\w+][\w.+-]*$/)), instance: integer, digest: v.string() }),
  ),
  target: v.nullish(v.string()),
  fixup: v.nullish(v.array(v.string())),
  ...v.partial(
    v.object({
      name: v.string(),
      instance: integer,
      access: v.array(v.picklist(ACCESS_WORDS)),
      handle: integer,
      range: v.object({ offset: integer, length: integer }),
      policy: v.array(v.string()),
      operation: v.object({
        operator: v.picklist(OPERATORS),
        operand: v.pipe(
          v.string(),
          v.regex(/^0x[\da-f]{1,16}$/i),
          v.transform((digits: string) => BigInt(digits)),
        ),
      }),
      accChk: integer,
      wait: v.object({ maxWait: integer, reportInterval: integer }),
      seed: integer,
      max: integer,
      keepDuplicates: v.boolean(),
      handleChecks: v.boolean(),
      rules: v.picklist(['manual', 'illumos']),
      coverAttach: v.boolean(),
      comment: v.string(),
      shell: v.string(),
      templates: v.string(),
    }),
  ).entries,
});

const PlanSchema = v.looseObject({
  policy: v.array(v.string()),
  handles: v.array(
    v.looseObject({
      handle: v.looseObject({}),
      cutoffs: v.array(v.unknown()),
      locations: v.array(v.looseObject({})),
    }),
  ),
});

export function readManifest(directory: string): Manifest {
  if (!existsSync(join(directory, MANIFEST_FILE))) {
    const cause = existsSync(directory) ? `it has no ${MANIFEST_FILE}` : 'it does not exist';
    throw InputError.at(directory, undefined, `not a test directory, since ${cause}; th generate makes one`);
  }
  const { driver, id, defaultWait, scripts, target, fixup, ...rest } = readStored(
    join(directory, MANIFEST_FILE),
    ManifestSchema,
  );
  const settings = definedOnly({ ...rest, target: target ?? undefined, fixup: fixup ?? undefined });
  return { driver, id, defaultWait, scripts, settings };
}

/** What the policy selected when the directory was made. */
export function readPlan(directory: string): Plan {
  return readStored(join(directory, PLAN_FILE), PlanSchema) as unknown as Plan;
}

function readStored<Schema extends v.GenericSchema>(file: string, schema: Schema): v.InferOutput<Schema> {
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
  const parsed = v.safeParse(schema, stored);
  if (parsed.success) return parsed.output;
  const [issue] = parsed.issues;
  throw InputError.at(file, undefined, `${v.getDotPath(issue)}: ${issue.message}; ${REGENERATE}`);
}
