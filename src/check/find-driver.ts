import { basename, resolve } from 'node:path';
import { InputError } from '../support/errors.js';
import { kindOfPath, readText } from '../support/files.js';
import { ScratchDirectory } from '../support/scratch.js';
import { unknown } from '../support/suggest.js';
import { findKernel } from '../targets/qemu/build/kernel.js';
import { moduleName, ownModules } from '../targets/qemu/build/modules.js';
import { readSettings, type Settings } from '../targets/qemu/settings.js';
import { aliasesOf } from '../targets/qemu/stand-in/aliases.js';
import type { TargetOptions } from '../targets/target.js';
import { catalogueEntry } from './catalogue.js';
import type { DeviceChoice, Driver } from './choose-devices.js';
import { type KernelKeys, writeTarget } from './target-file.js';

/** What `th check` was given: a driver's name, a directory of source, or a module. */
export async function findDriver(
  operand: string,
  choice: DeviceChoice & KernelKeys,
  options: TargetOptions,
): Promise<Driver> {
  const kernel = { kernel: choice.kernel, moduleDir: choice.moduleDir };
  const isPath = /\/|^\.|\.ko(\.\w+)?$/.test(operand);
  if (choice.target) {
    if (isPath)
      throw new InputError('a target file lists its own modules: with --target, give the name of its driver');
    return { name: operand };
  }
  if (!isPath) {
    // Only a blank device needs the driver to have an alias.
    const all =
      catalogueEntry(operand) || choice.replay || choice.model
        ? [moduleName(operand)]
        : await pciDrivers(kernel, options);
    if (all.includes(moduleName(operand))) return { name: operand };
    if (kindOfPath(operand) !== 'directory') {
      const [guess] = unknown('PCI driver', operand, all).split(' Choose from');
      throw new InputError(
        `${guess} The kernel has no module of that name with a PCI alias; name your own by its path.`,
      );
    }
  }
  const path = resolve(operand);
  if (!kindOfPath(path)) throw InputError.at(operand, undefined, 'no such file or directory; check the path');
  const modules = await withSettings({ ...kernel, modules: [path] }, async (settings) =>
    ownModules(settings, await findKernel(settings, options), options),
  );
  const drivers = modules.length === 1 ? modules : modules.filter((file) => aliasesOf(file).length > 0);
  const [only, another] =
    drivers.length > 1 ? drivers.filter((file) => moduleName(file) === moduleName(basename(path))) : drivers;
  if (only && !another) return { name: moduleName(only), path };
  const names = modules.map(moduleName).join(', ');
  throw InputError.at(
    operand,
    undefined,
    `it is not clear which of its modules (${names}) is the PCI driver: name it in a target file, and give that with --target`,
  );
}

/** The kernel's modules that have a PCI alias, by name. */
export async function pciDrivers(kernel: KernelKeys, options: TargetOptions): Promise<string[]> {
  const { moduleDir } = await withSettings(kernel, (settings) => findKernel(settings, options));
  if (!moduleDir)
    throw new InputError('that kernel has no modules to choose from: name their directory with --module-dir');
  const listed = readText(`${moduleDir}/modules.alias`).match(/(?<=^alias pci:\S+ )\S+/gm) ?? [];
  return [...new Set(listed.map(moduleName))].sort();
}

/** Only a target file can say which kernel is meant, so this writes one that lasts a moment. */
async function withSettings<Value>(
  keys: KernelKeys & { modules?: string[] },
  use: (settings: Settings) => Promise<Value>,
): Promise<Value> {
  const scratch = new ScratchDirectory();
  const file = writeTarget(scratch.path, 'target.json', { driver: 'none', device: 'none', ...keys });
  try {
    return await use(readSettings(file));
  } catch (error) {
    if (error instanceof InputError && error.message.startsWith(file))
      error.message = error.message.slice(file.length).replace(/^[:\d]* /, '');
    throw error;
  } finally {
    scratch.remove();
  }
}
