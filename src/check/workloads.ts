// The folders of workloads/. Each has a `workload.json`, and a `fixup.sh` or a `fixup.c`.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { InputError, messageOf } from '../support/errors.js';
import { kindOfPath, namesIn, readText } from '../support/files.js';
import { packagePath } from '../support/programs.js';
import { hex } from '../support/text.js';
import type { Offers } from '../targets/machine.js';

const names = v.optional(v.array(v.string()), []);

const sysfsName = v.pipe(v.string(), v.regex(/^[\w-]+$/));

const NodeSchema = v.strictObject({
  /** A directory of `/sys/class`, or of `/sys/bus`. */
  class: v.optional(sysfsName),
  bus: v.optional(sysfsName),
  /** A regular expression for the whole name of a node in it. */
  node: v.pipe(
    v.string(),
    v.transform((source) => new RegExp(`^(?:${source})$`)),
  ),
  /** For a node that may hang from a virtual subsystem, and not from the device. */
  mayBeVirtual: v.optional(v.boolean()),
});
export type SysfsNode = v.InferOutput<typeof NodeSchema>;

const FeatureSchema = v.strictObject({
  /** An entry point is idle if the service workloads do not reach it. */
  has: v.picklist(['devices', 'idle entry points', 'a reset method', 'an exit function']),
});
export type Feature = v.InferOutput<typeof FeatureSchema>['has'];

const WorkloadSchema = v.strictObject({
  name: v.string(),
  /** It applies where the driver has made any of these. */
  appliesTo: v.array(v.lazy((given) => ('has' in Object(given) ? FeatureSchema : NodeSchema))),
  /**
   * The services run side by side. Any other runs after them, in a test directory of its own. An interface is one
   * that a learning device may run in place of a service.
   */
  role: v.optional(v.picklist(['service', 'interface', 'event']), 'service'),
  /** What its fixup is given of the driver's offers, unless it is a service. */
  arguments: v.optional(v.array(v.picklist(['devices', 'ioctls', 'files'])), []),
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
/** For the path that a fault opens. */
export const RECOVERY = readWorkload(packagePath('workloads'), 'recovery');

export function argumentsOf(workload: Workload, offers: Offers): string[] {
  return workload.arguments.flatMap((kind) => (kind === 'ioctls' ? offers.ioctls.map(hex) : offers[kind]));
}

export function namesOf(workloads: readonly Workload[]): string {
  return workloads.map(({ name }) => name).join(' and ');
}
