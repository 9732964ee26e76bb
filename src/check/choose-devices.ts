import { resolve } from 'node:path';
import { InputError } from '../support/errors.js';
import { catalogueEntry } from './catalogue.js';
import { type KernelKeys, type TargetKeys, writeTarget } from './target-file.js';

export interface Driver {
  readonly name: string;
  /** The user's source directory or `.ko` file. Absent for one of the kernel's own drivers. */
  readonly path?: string | undefined;
  /** The user's driver has only its name in common with one of the catalogue. */
  readonly isNamesake?: boolean | undefined;
}

/** At most one of these. With none, the catalogue's device, or else a blank one. */
export interface DeviceChoice {
  readonly target?: string | undefined;
  readonly replay?: string | undefined;
  readonly model?: string | undefined;
  readonly blank?: boolean | undefined;
  readonly parameters?: readonly string[] | undefined;
  /** Picks one of the modules of the user's directory. */
  readonly module?: string | undefined;
  /** The command that builds the user's directory. */
  readonly build?: string | undefined;
}

export interface Devices {
  /** The target file that the faults are injected on. */
  readonly target: string;
  /** For a blank device, the same one when it is dead. */
  readonly deadTarget?: string | undefined;
  /** For the user. */
  readonly description: string;
}

/** They show corruption as it happens, and cost time. A kernel that lacks one ignores it. */
const KERNEL_CHECKS = ['page_poison=1', 'kfence.sample_interval=100', 'kfence.deferrable=1'];

/** Each of these only sets a key of the target file that would be written. */
const FLAGS_FOR_KEYS = [
  ['kernel', '--kernel'],
  ['moduleDir', '--module-dir'],
  ['debugPackage', '--debug-package'],
  ['parameters', '--param'],
  ['build', '--build'],
] as const;

export function checkChoice(choice: DeviceChoice & KernelKeys): void {
  const { target, replay, model, blank } = choice;
  if ([target, replay, model, blank].filter(Boolean).length > 1)
    throw new InputError('give only one of --target, --replay, --model and --blank');
  const [key, flag] = FLAGS_FOR_KEYS.find(([each]) => choice[each] !== undefined) ?? [];
  if (target && key) throw new InputError(`${flag} does not go with --target: set "${key}" in ${target}`);
}

export function checkLearning({
  learn,
  firmware = [],
}: {
  learn?: boolean | undefined;
  firmware?: readonly string[] | undefined;
}): void {
  if (firmware.length > 0 && !learn)
    throw new InputError(
      '--firmware is for a device that learns, and this one does not: set "files" in a target file',
    );
}

/** Whether neither the user nor the catalogue names one. */
export function lacksDevice(
  { name, isNamesake }: Driver,
  { target, replay, model, blank }: DeviceChoice,
): boolean {
  return !(target || replay || model || blank) && (isNamesake === true || !catalogueEntry(name));
}

/** QEMU's models cannot learn, so the catalogue is passed over. */
export function startOfLearning({ target, replay, model, blank }: DeviceChoice): DeviceChoice {
  return { blank: blank || !(target ?? replay ?? model) };
}

/** Picks the device for a driver, and writes its target files into `directory`. */
export function chooseDevices(
  { name, path, isNamesake }: Driver,
  choice: DeviceChoice & KernelKeys,
  directory: string,
): Devices {
  const { target, replay, model, blank, parameters, build, kernel, moduleDir, debugPackage } = choice;
  if (target) return { target: resolve(target), description: `the device of ${target}` };

  const entry = isNamesake ? undefined : catalogueEntry(name);
  // The user's own source stands in place of the sample's.
  const modules = [
    ...(entry?.modules ?? []).filter((each) => !path || !each.includes('/')),
    ...(path ? [path] : []),
  ];
  const write = (file: string, keys: Pick<TargetKeys, 'device' | 'qemuArgs' | 'kernelArgs'>): string =>
    writeTarget(directory, file, {
      ...keys,
      driver: name,
      modules,
      build,
      parameters,
      kernelArgs: [...KERNEL_CHECKS, ...(keys.kernelArgs ?? [])],
      kernel,
      moduleDir,
      debugPackage,
    });

  if (replay)
    return {
      target: write('target.json', { device: { replay: resolve(replay) } }),
      description: `a replay of ${replay}`,
    };
  if (model)
    return {
      target: write('target.json', { device: { model: resolve(model) } }),
      description: `the model in ${model}`,
    };
  if (entry && !blank) {
    const description =
      typeof entry.device === 'string' ? `QEMU's ${entry.device.split(',')[0]}` : 'its sample model';
    return { target: write('target.json', entry), description };
  }
  return {
    target: write('target.json', { device: { blank: 'memory' } }),
    deadTarget: write('dead.json', { device: { blank: 'dead' } }),

    description: blank ? 'a blank device' : 'a blank device, since we know no model for it',
  };
}
