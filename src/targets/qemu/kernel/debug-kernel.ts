// Builds the kernel that "debug" names, once, from Debian's source.

import { channel } from 'node:diagnostics_channel';
import {
  appendFileSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { digest } from '../../../support/digest.js';
import { InputError } from '../../../support/errors.js';
import { readText } from '../../../support/files.js';
import { withLock } from '../../../support/lock.js';
import { BUILD_PROGRESS, type BuildProgress, type TargetOptions } from '../../target.js';
import { unpack } from '../host/apt.js';
import { cacheDirectory, cached, checkCacheSuitsKbuild } from '../host/cache.js';
import { cureFor } from '../host/system.js';
import { requireTool, runTool } from '../host/tools.js';
import { IMAGE_IN_TREE } from '../settings/settings.js';
import { debianHeaders } from './debian-kernel.js';
import { builtInAgain, checksLacking, DEBUG_OPTIONS } from './debug-config.js';
import type { Kernel } from './guest-kernel.js';
import type { InstalledKernel } from './installed-kernel.js';
import { countCompiles, make } from './kernel-make.js';

export const DEBUG_KERNEL_TOOLS = ['make', 'flex', 'bison', 'bc', 'tar', 'xz'] as const;

/** In MiB: KASAN's shadow and quarantine, and the tables of the other checks. */
const MEMORY_OF_CHECKS = 128;
const SLOWNESS_OF_CHECKS = 8;
/** Lines are all that is read of the built-in code, and types would lengthen the build. */
const WITHOUT_TYPES = 'CFLAGS_KERNEL=-g1';
const FAILURE = 'the debug kernel does not build';

export async function debugKernel(debians: InstalledKernel, options: TargetOptions): Promise<Kernel> {
  const name = `linux-kasan-${debians.release}-${digest([DEBUG_OPTIONS])}`;
  const root = await cached(name, (directory) => prepareSource(directory, debians, options));
  const [tree, moduleDir] = [join(root, 'linux'), join(root, 'modules')];
  const lock = join(cacheDirectory(), `lock-${name}`);
  // The modules' directory comes last, so a build that was stopped goes on from where it was.
  const isBuilt = (): boolean => existsSync(moduleDir);
  if (!isBuilt()) await withLock(lock, async () => isBuilt() || build(tree, moduleDir, debians, options));
  return {
    image: join(tree, IMAGE_IN_TREE),
    withLines: join(tree, 'vmlinux'),
    moduleDir,
    slowness: SLOWNESS_OF_CHECKS,
    extraMemory: MEMORY_OF_CHECKS,
    onDemand: { tree, lock, moduleDir, patternDir: debians.moduleDir },
  };
}

async function prepareSource(
  root: string,
  { release }: InstalledKernel,
  options: TargetOptions,
): Promise<void> {
  checkCacheSuitsKbuild();
  for (const tool of DEBUG_KERNEL_TOOLS) requireTool(tool);
  await runTool(
    ['cc', '-E', '-include', 'gelf.h', '-xc', '/dev/null'],
    `the debug kernel needs libelf: ${cureFor('libelf')}`,
  );
  const name = `linux-source-${release.split('.', 2).join('.')}`;
  options.note(`downloading ${name} and unpacking it into ${cacheDirectory()}`);
  await unpack([name], root);
  await runTool(['tar', '-xf', `usr/src/${name}.tar.xz`], `cannot unpack ${name}`, root);
  rmSync(join(root, 'usr/src'), { recursive: true });
  renameSync(join(root, name), join(root, 'linux'));
  await configure(join(root, 'linux'), readText(join(await debianHeaders(release, options), '.config')));
}

async function configure(tree: string, debians: string): Promise<void> {
  const file = join(tree, '.config');
  writeFileSync(file, debians + DEBUG_OPTIONS);
  await make(tree, ['olddefconfig'], FAILURE);
  appendFileSync(file, builtInAgain(readText(file), debians));
  await make(tree, ['olddefconfig'], FAILURE);
  const lacking = checksLacking(readText(file));
  if (lacking.length > 0)
    throw new InputError(`${FAILURE}: this source and compiler do not allow ${lacking.join(', ')}`);
}

async function build(
  tree: string,
  moduleDir: string,
  debians: InstalledKernel,
  options: TargetOptions,
): Promise<void> {
  options.note('building the debug kernel, which takes some minutes; later runs reuse it');
  await make(tree, ['modules_prepare'], FAILURE);
  const total = await countCompiles(tree, [WITHOUT_TYPES, 'vmlinux']);
  const tell = (done: number): void =>
    channel(BUILD_PROGRESS).publish({ done, total } satisfies BuildProgress);
  let compiled = 0;
  try {
    await make(tree, [WITHOUT_TYPES, 'bzImage'], FAILURE, () => ++compiled < total && tell(compiled));
  } finally {
    tell(total);
  }

  // With Debian's word for what each module exports, any one of them can be built alone.
  const exports = readText(join(await debianHeaders(debians.release, options), 'Module.symvers'));
  writeFileSync(
    join(tree, 'Module.symvers'),
    readText(join(tree, 'vmlinux.symvers')) + exports.replace(/^.*\tvmlinux\t.*\n/gm, ''),
  );
  const unfinished = `${moduleDir}.new`;
  rmSync(unfinished, { recursive: true, force: true });
  mkdirSync(unfinished);
  for (const index of ['modules.alias', 'modules.dep'])
    copyFileSync(join(debians.moduleDir, index), join(unfinished, index));
  symlinkSync('../linux', join(unfinished, 'build'));
  renameSync(unfinished, moduleDir);
}
