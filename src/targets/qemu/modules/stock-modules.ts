import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../../support/errors.js';
import { ScratchDirectory } from '../../../support/scratch.js';
import type { TargetOptions } from '../../target.js';
import { runTool } from '../host/tools.js';
import type { Kernel } from '../kernel/kernel.js';
import { buildStockModules } from './on-demand.js';

/** The files of the kernel's modules with these names or aliases, and all that they need, in loading order. */
export async function stockModules(
  kernel: Kernel,
  names: readonly string[],
  failure: string,
  options: TargetOptions,
): Promise<string[]> {
  if (!kernel.moduleDir || names.length === 0) return [];
  const files = await listedModules(kernel.onDemand?.patternDir ?? kernel.moduleDir, names, failure);
  return kernel.onDemand ? buildStockModules(files, kernel.onDemand, options) : files;
}

async function listedModules(
  moduleDir: string,
  names: readonly string[],
  failure: string,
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
      ['modprobe', '--show-depends', '-C/dev/null', '-d.', '-Sguest', '--all', '--', ...names],
      failure,
      root.path,
    );
    const files = listing.match(/(?<=^insmod .*\/lib\/modules\/guest\/)\S+/gm) ?? [];
    return [...new Set(files)].map((file) => join(moduleDir, file));
  } finally {
    root.remove();
  }
}

/** As `stockModules`, for those of the names that the kernel has. One that is built in has no files. */
export async function optionalModules(
  kernel: Kernel,
  names: readonly string[],
  options: TargetOptions,
): Promise<Map<string, string[]>> {
  const found = new Map<string, string[]>();
  for (const name of names) {
    const files =
      kernel.moduleDir && (await stockModules(kernel, [name], '', options).catch(() => undefined));
    if (files) found.set(name, files);
  }
  return found;
}
