import { resolve } from 'node:path';
import { InputError } from '../support/errors.js';
import { catalogueEntry } from './catalogue.js';
import { type KernelKeys, type TargetKeys, writeTarget } from './target-file.js';

export interface Driver {
  readonly name: string;
  /** The user's source directory or `.ko` file. Absent for one of the kernel's own drivers. */
  readonly path?: string | undefined;
}

/** At most one of these. With none, the catalogue's device, or else a blank one. */
export interface DeviceChoice {
  readonly target?: string | undefined;
  readonly replay?: string | undefined;
  readonly model?: string | undefined;
  readonly blank?: boolean | undefined;
}

export interface Devices {
  /** The target file that the faults are injected on. */
  readonly target: string;
  /** For a blank device, the same one when it is dead. */
  readonly deadTarget?: string | undefined;
  /** For the user. */
  readonly description: string;
}

export function checkChoice({ target, replay, model, blank }: DeviceChoice): void {
  if ([target, replay, model, blank].filter(Boolean).length > 1)
    throw new InputError('give only one of --target, --replay, --model and --blank');
}

/** Picks the device for a driver, and writes its target files into `directory`. */
export function chooseDevices(
  { name, path }: Driver,
  choice: DeviceChoice & KernelKeys,
  directory: string,
): Devices {
  const { target, replay, model, blank, kernel, moduleDir, debugPackage } = choice;
  if (target) return { target: resolve(target), description: `the device of ${target}` };

  const entry = catalogueEntry(name);
  // The user's own source stands in place of the sample's.
  const modules = [
    ...(entry?.modules ?? []).filter((each) => !path || !each.includes('/')),
    ...(path ? [path] : []),
  ];
  const write = (file: string, keys: Pick<TargetKeys, 'device' | 'qemuArgs'>): string =>
    writeTarget(directory, file, { ...keys, driver: name, modules, kernel, moduleDir, debugPackage });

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
