// The folders of workloads/. Each has a `workload.json`, and a `fixup.sh` or a `fixup.c`.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { InputError, messageOf } from '../support/errors.js';
import { kindOfPath, namesIn, readText } from '../support/files.js';
import { packagePath } from '../support/programs.js';

const names = v.optional(v.array(v.string()), []);

const OfferSchema = v.strictObject({
  /** A directory of `/sys/class`. */
  class: v.pipe(v.string(), v.regex(/^[\w-]+$/)),
  /** A regular expression for the whole name of a node in it. */
  node: v.pipe(
    v.string(),
    v.transform((source) => new RegExp(`^(?:${source})$`)),
  ),
  /** For a node that may hang from a virtual subsystem, and not from the device. */
  mayBeVirtual: v.optional(v.boolean()),
});

const WorkloadSchema = v.strictObject({
  name: v.string(),
  /** It applies where the driver has made any of these. */
  appliesTo: v.array(OfferSchema),
  /** Those that the guest needs for it. */
  modules: names,
  /** The folders of more general workloads, which do not run where this one applies. */
  replaces: names,
  overwritesDisks: v.optional(v.boolean()),
});

export interface Workload extends v.InferOutput<typeof WorkloadSchema> {
  /** The name of its folder. */
  readonly id: string;
  readonly directory: string;
  /** Whether its fixup is C, and not a script. */
  readonly isProgram: boolean;
}

export function readWorkloads(root = packagePath('workloads')): Workload[] {
  return namesIn(root)
    .filter((id) => kindOfPath(join(root, id)) === 'directory')
    .map((id) => readWorkload(root, id));
}

function readWorkload(root: string, id: string): Workload {
  const directory = join(root, id);
  const file = join(directory, 'workload.json');
  const text = readText(file);
  const isProgram = existsSync(join(directory, 'fixup.c'));
  if (!isProgram && !existsSync(join(directory, 'fixup.sh')))
    throw InputError.at(directory, undefined, 'a workload needs a fixup.sh or a fixup.c');
  try {
    return { ...v.parse(WorkloadSchema, JSON.parse(text)), id, directory, isProgram };
  } catch (error) {
    const key = v.isValiError(error) ? `${v.getDotPath(error.issues[0])}: ` : '';
    throw InputError.at(file, undefined, key + messageOf(error));
  }
}

/** For a driver that no other applies to. */
export const IDLE = readWorkload(packagePath('workloads'), 'idle');
