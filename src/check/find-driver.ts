import { resolve } from 'node:path';
import { InputError } from '../support/errors.js';
import { kindOfPath, readText } from '../support/files.js';
import { ScratchDirectory } from '../support/scratch.js';
import { unknown } from '../support/suggest.js';
import {
  configuredModulesOf,
  findKernel,
  fitsDevice,
  isPciDriver,
  moduleName,
  ownModules,
  readSettings,
  type Settings,
} from '../targets/qemu/index.js';
import type { TargetOptions } from '../targets/target.js';
import { catalogueEntry } from './catalogue.js';
import type { DeviceChoice, Driver } from './choose-devices.js';
import { type KernelKeys, type TargetKeys, writeTarget } from './target-file.js';

/**
 * What `th check` was given: a driver's name, a directory of source, or a module.
 */
export async function findDriver(
  operand: string,
  choice: DeviceChoice & KernelKeys,
  options: TargetOptions,
): Promise<Driver> {
  const { kernel, moduleDir, debugPackage, build, module } = choice;
  const keys = { kernel, moduleDir, debugPackage };
  const isPath = /\/|^\.|\.ko(\.\w+)?$/.test(operand);
  if (choice.target && isPath)
    throw new InputError('a target file lists its own modules: with --target, give the name of its driver');
  const isOther = module !== undefined && moduleName(module) !== moduleName(operand);
  const isDirectory = !choice.target && kindOfPath(operand) === 'directory';
  if (build !== undefined && !isDirectory)
    throw new InputError(`--build is for a directory of source, and ${operand} is none`);
  if (!isPath && !(isDirectory && (isOther || build))) {
    if (isOther)
      throw new InputError(`-n picks one module of a directory, and ${operand} is none: remove -n`);
    if (choice.target) return { name: operand };
    // Only a blank device needs the driver to have an alias.
    const needsNoAlias = catalogueEntry(operand) || choice.replay || choice.model;
    const all = needsNoAlias
      ? await withSettings(keys, async () => [moduleName(operand)])
      : await pciDrivers(keys, options);
    if (all.includes(moduleName(operand))) {
      if (isDirectory)
        options.note(`${operand} is the kernel's driver; for the directory here, give ./${operand}`);
      return { name: operand };
    }
    if (!isDirectory) {
      const [guess] = unknown('PCI driver', operand, all).split(' Choose from');
      throw new InputError(
        `${guess} The kernel has no module of that name with a PCI alias; name your own by its path.`,
      );
    }
  }
  const path = resolve(operand);
  if (!kindOfPath(path)) throw InputError.at(operand, undefined, 'no such file or directory; check the path');
  const wanted =
    module ?? (isDirectory && !build ? await packagedDriverIn(operand, keys, options) : undefined);
  const modules = await withSettings({ ...keys, modules: [path], build }, async (settings) =>
    ownModules(settings, await findKernel(settings, options), options, wanted ? [moduleName(wanted)] : []),
  );
  const file = pickDriver(operand, modules, wanted);
  const name = moduleName(file);
  const entry = choice.replay || choice.model || choice.blank ? undefined : catalogueEntry(name);
  const fits = (settings: Settings): Promise<boolean> => fitsDevice(file, settings, { note: () => {} });
  return { name, path, isNamesake: entry && !(await withSettings({ ...entry, ...keys }, fits)) };
}

/** A folder of the kernel may take an hour to build, so its driver is chosen first. */
async function packagedDriverIn(
  folder: string,
  keys: KernelKeys,
  options: TargetOptions,
): Promise<string | undefined> {
  const offered = configuredModulesOf(folder);
  const packaged = offered.length > 0 ? await pciDrivers(keys, options) : [];
  const drivers = packaged.filter((name) => offered.includes(name));
  return drivers.length > 0 ? likeliestOf(folder, drivers) : undefined;
}

function pickDriver(operand: string, modules: readonly string[], module: string | undefined): string {
  if (module === undefined)
    return likeliestOf(operand, modules.some(isPciDriver) ? modules.filter(isPciDriver) : modules);
  const file = modules.find((each) => moduleName(each) === moduleName(module));
  if (file) return file;
  throw InputError.at(
    operand,
    undefined,
    `-n names an ${unknown('module', module, modules.map(moduleName))}`,
  );
}

/** The only one, or the one that is named as its directory is. */
function likeliestOf(operand: string, drivers: readonly string[]): string {
  const namesake = drivers.find((each) => moduleName(each) === moduleName(resolve(operand)));
  const [only, another] = namesake ? [namesake] : drivers;
  if (only && !another) return only;
  const problem = `it is not clear which module to test: pick one of ${drivers.map(moduleName).join(', ')} with -n`;
  throw InputError.at(operand, undefined, problem);
}

/** The kernel's modules that have a PCI alias, by name. */
export async function pciDrivers(kernel: KernelKeys, options: TargetOptions): Promise<string[]> {
  const { moduleDir } = await kernelOf(kernel, options);
  if (!moduleDir)
    throw new InputError('that kernel has no modules to choose from: name their directory with --module-dir');
  const listed = readText(`${moduleDir}/modules.alias`).match(/(?<=^alias pci:\S+ )\S+/gm) ?? [];
  return [...new Set(listed.map(moduleName))].sort();
}

/** The kernel that these keys choose. */
export function kernelOf(keys: KernelKeys, options: TargetOptions): ReturnType<typeof findKernel> {
  return withSettings(keys, (settings) => findKernel(settings, options));
}

/** Only a target file can say which kernel is meant, so this writes one that lasts a moment. */
async function withSettings<Value>(
  keys: Partial<TargetKeys>,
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
