import { existsSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { ACCESS_WORDS } from '../access/access.js';
import { OPERATORS } from '../errdef/operators.js';
import { InputError } from '../support/errors.js';
import { findCommand, findStored } from '../support/stored-paths.js';
import { definedOnly, MANIFEST_FILE, type Manifest, ORDERS, SUITE_FORMAT } from './settings.js';
import { amount, integer, readStored } from './stored.js';

const ManifestSchema = v.object({
  driver: v.string(),
  id: integer,
  origin: v.optional(v.string()),
  keepsFailure: v.optional(v.boolean()),
  under: v.optional(v.string()),
  defaultWait: amount,
  scripts: v.array(
    v.object({ name: v.pipe(v.string(), v.regex(/^[\w+][\w.+-]*$/)), instance: integer, digest: v.string() }),
  ),
  fallbacks: v.optional(v.record(v.string(), v.string())),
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
      order: v.picklist(ORDERS),
      comment: v.string(),
      shell: v.string(),
      templates: v.string(),
    }),
  ).entries,
});

export function readManifest(directory: string): Manifest {
  if (!existsSync(join(directory, MANIFEST_FILE))) {
    const cause = existsSync(directory) ? `it has no ${MANIFEST_FILE}` : 'it does not exist';
    throw InputError.at(directory, undefined, `not a test directory, since ${cause}; th generate makes one`);
  }
  const {
    driver,
    id,
    origin,
    keepsFailure,
    under,
    defaultWait,
    scripts,
    fallbacks,
    target,
    fixup,
    templates,
    ...rest
  } = readStored(join(directory, MANIFEST_FILE), SUITE_FORMAT, ManifestSchema);
  const find = (path: string): string => (fallbacks ? findStored(path, directory, fallbacks) : path);
  const settings = definedOnly({
    ...rest,
    target: target ? find(target) : undefined,
    fixup: (fixup && fallbacks ? findCommand(fixup, directory, fallbacks) : fixup) ?? undefined,
    templates: templates && find(templates),
  });
  return { driver, id, origin, keepsFailure, under, defaultWait, scripts, fallbacks, settings };
}
