import { isAbsolute } from 'node:path';
import type { TargetOptions } from '../../target.js';
import type { Kernel } from '../kernel/kernel.js';
import type { Settings } from '../settings/settings.js';
import type { Loading } from './loading.js';
import {
  answersTo,
  isPciDriver,
  mayRequestModules,
  moduleName,
  neededBy,
  plainModule,
  softDependencies,
} from './module-files.js';
import { ownBuilds } from './own-modules.js';
import { parametersFor } from './parameters.js';
import { optionalModules, stockModules } from './stock-modules.js';

export { moduleName };

/** The modules that a guest loads, and how. */
export interface ModuleSet {
  /** The host's uncompressed `.ko` files, in loading order. */
  readonly modules: readonly string[];
  readonly loading: Loading;
}

type Choice = Pick<ModuleSet, 'modules'> & Pick<Loading, 'answered'>;

/** The driver, the target's other modules and all that they need, in loading order. */
export async function findModules(
  settings: Settings,
  kernel: Kernel,
  options: TargetOptions,
): Promise<readonly string[]> {
  return (await chooseModules(settings, kernel, options, [])).modules;
}

/** @param requests what the driver has been seen to ask modprobe for */
export async function findModuleSet(
  settings: Settings,
  kernel: Kernel,
  options: TargetOptions,
  requests: readonly string[] = [],
): Promise<ModuleSet> {
  const { modules, answered } = await chooseModules(settings, kernel, options, requests);
  return { modules, loading: { parameters: parametersFor(settings, modules), answered } };
}

/** A module of the user's stands in place of the kernel's. */
async function chooseModules(
  settings: Settings,
  kernel: Kernel,
  options: TargetOptions,
  requests: readonly string[],
): Promise<Choice> {
  const wanted = new Set([settings.driver, ...namesIn(settings)].map(moduleName));
  for (;;) {
    const builds = await ownBuilds(settings, kernel, options, [...wanted]);
    // Of a directory with many drivers only the one under test is loaded, or another might take its device.
    const own = builds.flatMap(({ modules, offered }) =>
      offered || modules.filter(isPciDriver).length > 1
        ? modules.filter((file) => wanted.has(moduleName(file)))
        : modules,
    );
    const built = builds.flatMap(({ modules }) => modules);
    const available = [...built.map(moduleName), ...builds.flatMap(({ offered = [] }) => offered)];
    const asked = [
      ...requests,
      ...own.flatMap((file) => [
        ...neededBy(file),
        ...softDependencies(file, 'pre'),
        ...softDependencies(file, 'post'),
      ]),
    ];
    const wantsMore = (names: readonly string[]): boolean => {
      const { size } = wanted;
      for (const name of names.map(moduleName)) if (available.includes(name)) wanted.add(name);
      return wanted.size > size;
    };
    if (wantsMore([...asked, ...built.filter((file) => asked.some((name) => answersTo(file, name)))]))
      continue;
    const set = await withStockModules(settings, kernel, own, requests, options);
    if (!wantsMore(set.modules.filter((file) => !own.includes(file)))) return set;
  }
}

function namesIn({ modules }: Settings): string[] {
  return modules.filter((entry) => !isAbsolute(entry));
}

async function withStockModules(
  settings: Settings,
  kernel: Kernel,
  own: readonly string[],
  requests: readonly string[],
  options: TargetOptions,
): Promise<Choice> {
  const isOwn = (name: string): boolean => own.some((file) => answersTo(file, name));
  const notOwn = (names: readonly string[]): string[] => names.filter((name) => !isOwn(name));

  const named = [...namesIn(settings), settings.driver];
  const failure = `${settings.file}: the kernel lacks a module: check "driver" and "modules", and list your own by path`;
  const stock = await stockModules(kernel, notOwn([...named, ...own.flatMap(neededBy)]), failure, options);
  const soft = async (when: 'pre' | 'post'): Promise<string[]> => {
    const names = notOwn(own.flatMap((file) => softDependencies(file, when)));
    return [...(await optionalModules(kernel, names, options)).values()].flat();
  };
  const before = [...stock, ...(await soft('pre'))];
  const requested = await optionalModules(kernel, notOwn(requests), options);
  const added = [...requested.values()].flat().filter((file) => !before.includes(file));
  const plain = (files: readonly string[]): string[] => notOwn(files).map(plainModule);
  const modules = inLoadingOrder(
    [...plain([...before, ...added]), ...own, ...plain(await soft('post'))],
    own,
  );

  // A guest that lacks nothing gets no modprobe, each call of which would start a process.
  const hasModprobe = added.length > 0 || (settings.loadOnDemand && own.some(mayRequestModules));
  const answered = hasModprobe ? requests.filter((name) => requested.has(name) || isOwn(name)) : undefined;
  return { modules, answered };
}

/** Keeps the order given, except that each module comes after those that it needs. */
function inLoadingOrder(files: readonly string[], own: readonly string[]): string[] {
  const waiting = new Map(files.map((file) => [moduleName(file), file]));
  const withNeeds = (name: string): string[] => {
    const file = waiting.get(name);
    waiting.delete(name);
    if (!file) return [];
    // modprobe has put the kernel's modules in order already.
    const needs = [...(own.includes(file) ? softDependencies(file, 'pre') : []), ...neededBy(file)];
    return [...needs.map(moduleName).flatMap(withNeeds), file];
  };
  return files.map(moduleName).flatMap(withNeeds);
}
