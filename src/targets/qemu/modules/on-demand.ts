// The debug kernel offers the modules that Debian's has, and builds each one when a target first needs it.

import { copyFileSync, existsSync, mkdirSync, renameSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { withLock } from '../../../support/lock.js';
import type { TargetOptions } from '../../target.js';
import { kbuildFileIn } from '../kbuild/makefiles.js';
import type { ModulesOnDemand } from '../kernel/guest-kernel.js';
import { make } from '../kernel/kernel-make.js';
import { moduleName, neededBy, plainModule } from './module-files.js';

/**
 * Gives those of the files that are needed, which may be fewer than with all of Debian's options.
 * @param files Debian's, in loading order
 */
export async function buildStockModules(
  files: readonly string[],
  place: ModulesOnDemand,
  options: TargetOptions,
): Promise<string[]> {
  const dependencies = new Set(files.map(plainModule).flatMap(neededBy).map(moduleName));
  const needed = new Set(files.map(moduleName).filter((name) => !dependencies.has(name)));
  const built: string[] = [];
  for (const listed of files.toReversed()) {
    if (!needed.has(moduleName(listed))) continue;
    const file = join(place.moduleDir, relative(place.patternDir, listed)).replace(/\.ko\.\w+$/, '.ko');
    if (!existsSync(file))
      await withLock(place.lock, async () => existsSync(file) || build(file, place, options));
    for (const name of neededBy(file)) needed.add(moduleName(name));
    built.unshift(file);
  }
  return built;
}

async function build(
  file: string,
  { tree, moduleDir }: ModulesOnDemand,
  { note }: TargetOptions,
): Promise<void> {
  const name = moduleName(file);
  const made = join(tree, relative(join(moduleDir, 'kernel'), file));
  let folder = dirname(made);
  while (folder.length > tree.length && !kbuildFileIn(folder)) folder = dirname(folder);
  note(`building ${name} for the debug kernel`);
  await make(
    tree,
    [`M=${relative(tree, folder)}`, relative(folder, made)],
    `${name} does not build for the debug kernel, which may lack an option that it needs: give --kernel a tree of your own`,
  );
  mkdirSync(dirname(file), { recursive: true });
  copyFileSync(made, `${file}.new`);
  renameSync(`${file}.new`, file);
}
