import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { InputError } from '../../../support/errors.js';
import { kindOfPath } from '../../../support/files.js';
import type { TargetOptions } from '../../target.js';
import { type Build, buildModules, LacksSymbols } from '../kbuild/build.js';
import { findHeaders, type Kernel } from '../kernel/kernel.js';
import type { Settings } from '../settings/settings.js';
import { moduleName, plainModule, transientModule } from './module-files.js';

/** A target that is open keeps its modules, however many machines it boots. */
const made = new WeakMap<Settings, readonly Build[]>();

/**
 * What each path of the target's "modules" gives, in that order, built if need be.
 * @param names the modules that are wanted, the driver first
 */
export async function ownBuilds(
  settings: Settings,
  kernel: Kernel,
  options: TargetOptions,
  names: readonly string[],
): Promise<readonly Build[]> {
  const known = made.get(settings);
  const lacks = ({ modules, offered = [] }: Build): boolean =>
    names.some((name) => offered.includes(name) && !modules.map(moduleName).includes(name));
  if (known && !known.some(lacks)) return known;
  const builds = await buildAll(settings, kernel, options, names);
  made.set(settings, builds);
  return builds;
}

async function buildAll(
  settings: Settings,
  kernel: Kernel,
  { note }: TargetOptions,
  names: readonly string[],
): Promise<Build[]> {
  const paths = [...new Set(settings.modules.filter(isAbsolute))];
  const builds = new Map<string, Build>();
  for (const path of paths.filter((each) => kindOfPath(each) === 'file')) {
    const symbols = [join(dirname(path), 'Module.symvers')].filter(existsSync);
    builds.set(path, { modules: [plainModule(path)], symbols });
  }
  // A directory that needs the symbols of a later one waits for it.
  while (builds.size < paths.length) {
    const { size } = builds;
    let lack: unknown;
    for (const source of paths.filter((path) => !builds.has(path))) {
      try {
        const build = await buildModules({
          source,
          headers: await findHeaders(settings, kernel, { note }),
          command: settings.build.get(source),
          names,
          symbols: [...new Set([...builds.values()].flatMap(({ symbols }) => symbols))],
          keep: transientModule,
          note,
        });
        const byName = new Map(build.modules.map((file) => [moduleName(file), file]));
        builds.set(source, { ...build, modules: [...byName.values()] });
      } catch (error) {
        if (!(error instanceof LacksSymbols)) throw error;
        lack ??= error;
      }
    }
    if (builds.size === size) throw lack;
  }
  const inOrder = paths.flatMap((path) => builds.get(path) ?? []);
  const all = inOrder.flatMap(({ modules }) => modules.map(moduleName));
  const twice = all.find((name, index) => all.indexOf(name) < index);
  if (twice)
    throw InputError.at(settings.file, undefined, `"modules" gives ${twice} twice: keep one of them`);
  return inOrder;
}

/** All the `.ko` files that the target names by path, built if need be. */
export async function ownModules(
  settings: Settings,
  kernel: Kernel,
  options: TargetOptions,
  names: readonly string[] = [],
): Promise<string[]> {
  return (await ownBuilds(settings, kernel, options, names)).flatMap(({ modules }) => modules);
}
