// The debug kernel has the index of Debian's modules, and builds each one when a target first needs it.
import { copyFileSync, existsSync, mkdirSync, renameSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { readText } from '../../../support/files.js';
import type { TargetOptions } from '../../target.js';
import { kbuildFileIn } from '../kbuild/makefiles.js';
import { moduleName, neededBy } from '../modules/module-files.js';
import { make } from './kernel-make.js';

interface DebugTree {
  readonly tree: string;
  readonly moduleDir: string;
  /** Keeps other processes out of the tree meanwhile. */
  alone<Value>(work: () => Promise<Value>): Promise<Value>;
}

/**
 * Gives those of the files that are needed, which may be fewer than with all of Debian's options.
 * @param files as the index has them, in loading order
 */
export async function buildStockModules(
  files: readonly string[],
  place: DebugTree,
  options: TargetOptions,
): Promise<string[]> {
  const dependencies = dependenciesOf(files, place.moduleDir);
  const needed = new Set(files.map(moduleName).filter((name) => !dependencies.has(name)));
  const built: string[] = [];
  for (const listed of files.toReversed()) {
    if (!needed.has(moduleName(listed))) continue;
    const file = listed.replace(/\.ko\.\w+$/, '.ko');
    if (!existsSync(file)) await place.alone(async () => existsSync(file) || build(file, place, options));
    for (const name of neededBy(file)) needed.add(moduleName(name));
    built.unshift(file);
  }
  return built;
}

function dependenciesOf(files: readonly string[], moduleDir: string): Set<string> {
  const listed = new Set(files.map((file) => relative(moduleDir, file)));
  const lines = readText(join(moduleDir, 'modules.dep')).split('\n');
  const needs = lines.flatMap((line) => {
    const [user = '', ...others] = line.split(/:? /);
    return listed.has(user) ? others : [];
  });
  return new Set(needs.map(moduleName));
}

async function build(file: string, { tree, moduleDir }: DebugTree, { note }: TargetOptions): Promise<void> {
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
