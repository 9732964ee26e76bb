import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { basename, isAbsolute, join, relative } from 'node:path';
import { digestOfBytes, digestOfTree } from '../../../support/digest.js';
import { InputError } from '../../../support/errors.js';
import { kindOfPath } from '../../../support/files.js';
import { ScratchDirectory } from '../../../support/scratch.js';
import type { TargetOptions } from '../../target.js';
import type { Settings } from '../settings.js';
import { cacheDirectory, cached } from './cache.js';
import { findHeaders, type Kernel } from './kernel.js';
import { neededBy, plainModule } from './module-files.js';
import { runTool } from './tools.js';

/** As the kernel spells it, in which - and _ are the same. */
export function moduleName(fileOrName: string): string {
  return basename(fileOrName)
    .replace(/\.ko(\.\w+)?$/, '')
    .replaceAll('-', '_');
}

/** The uncompressed `.ko` files of the driver, the target's other modules and all that they need, in loading order. */
export async function findModules(
  settings: Settings,
  kernel: Kernel,
  options: TargetOptions,
): Promise<string[]> {
  const own = await ownModules(settings, kernel, options);
  const ownNames = own.map(moduleName);
  const names = [...settings.modules.filter((entry) => !isAbsolute(entry)), settings.driver];
  const wanted = [...names, ...own.flatMap(neededBy)].filter((name) => !ownNames.includes(moduleName(name)));
  const stock =
    kernel.moduleDir && wanted.length ? await stockModules(settings, kernel.moduleDir, wanted) : [];
  return inLoadingOrder([
    ...stock.filter((file) => !ownNames.includes(moduleName(file))).map(plainModule),
    ...own,
  ]);
}

/** Keeps the order given, except that each module comes after those that it needs. */
function inLoadingOrder(files: readonly string[]): string[] {
  const waiting = new Map(files.map((file) => [moduleName(file), file]));
  const withNeeds = (name: string): string[] => {
    const file = waiting.get(name);
    waiting.delete(name);
    return file ? [...neededBy(file).map(moduleName).flatMap(withNeeds), file] : [];
  };
  return files.map(moduleName).flatMap(withNeeds);
}

/** The `.ko` files that the target names by path, built if need be. */
export async function ownModules(
  settings: Settings,
  kernel: Kernel,
  options: TargetOptions,
): Promise<string[]> {
  const own: string[] = [];
  for (const path of settings.modules.filter(isAbsolute)) {
    if (kindOfPath(path) === 'file') own.push(plainModule(path));
    else own.push(...(await buildModules(path, await findHeaders(settings, kernel, options), options)));
  }
  return own;
}

async function stockModules(
  settings: Settings,
  moduleDir: string,
  names: readonly string[],
): Promise<string[]> {
  if (!existsSync(join(moduleDir, 'modules.dep.bin'))) {
    throw InputError.at(moduleDir, undefined, 'it has no modules.dep.bin: run depmod on it');
  }
  // modprobe looks only under ROOT/lib/modules/RELEASE.
  const root = new ScratchDirectory();
  try {
    const link = join(root.path, 'lib/modules/guest');
    mkdirSync(join(link, '..'), { recursive: true });
    symlinkSync(moduleDir, link);
    const listing = await runTool(
      ['modprobe', '--show-depends', '-C/dev/null', '-d.', '-Sguest', '--all', ...names],
      `${settings.file}: the kernel lacks a module: check "driver" and "modules", and list your own by path`,
      root.path,
    );
    const files = listing.match(/(?<=^insmod .*\/lib\/modules\/guest\/)\S+/gm) ?? [];
    return [...new Set(files)].map((file) => join(moduleDir, file));
  } finally {
    root.remove();
  }
}

/** Builds a copy of a directory with a Kbuild file or Makefile, so that the original stays clean. */
async function buildModules(source: string, headers: string, { note }: TargetOptions): Promise<string[]> {
  if (/[\s:$#%]/.test(cacheDirectory())) {
    const problem = 'kbuild cannot work under a path with spaces or any of : $ # %; set TH_CACHE to another';
    throw InputError.at(cacheDirectory(), undefined, problem);
  }
  const entry = await cached(`module-${digestOfBytes(digestOfTree(source), headers)}`, async (directory) => {
    note(`building ${relative('.', source) || source} against ${basename(headers)}`);
    cpSync(source, directory, { recursive: true, dereference: true });
    await runTool(['make', '-C', headers, `M=${directory}`, 'modules'], `${source} does not build:`);
  });
  const built = readdirSync(entry, { recursive: true, encoding: 'utf8' }).filter((name) =>
    name.endsWith('.ko'),
  );
  if (built.length === 0)
    throw InputError.at(source, undefined, 'it builds no module: set obj-m in its Kbuild');
  return built.sort().map((name) => join(entry, name));
}
