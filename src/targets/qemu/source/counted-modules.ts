// Which modules count as the driver's code.
import { basename, join, sep } from 'node:path';
import { kindOfPath, readBytes } from '../../../support/files.js';
import type { Image } from '../guest/image.js';
import { sectionsOf } from '../host/elf.js';
import { moduleName, neededBy, originOf } from '../modules/module-files.js';

/** A module that more of the kernel's modules need is a subsystem, and no family's library. */
const MOST_USERS = 16;
/** Beside a module that is smaller than this share of it, a driver is not thin. */
const LEAST_SHARE = 1 / 4;

/** The driver's own module, and then the libraries that it is built on. Empty for a driver that is built in. */
export function countedModules({
  modules,
  driverModule,
  kernel: { moduleDir },
}: Pick<Image, 'modules' | 'driverModule' | 'kernel'>): string[] {
  const files = new Map(modules.map((file) => [moduleName(file), file]));
  const driver = files.get(driverModule);
  if (!driver) return [];
  const needed = new Set([driver]);
  for (const user of needed) {
    for (const name of neededBy(user)) needed.add(files.get(moduleName(name)) ?? driver);
  }
  const libraries = [...needed].slice(1);
  const dependencies = moduleDir && libraries.length > 0 ? dependenciesIn(moduleDir) : '';
  const least = LEAST_SHARE * codeSize(driver);
  const counts = (file: string): boolean => {
    const origin = originOf(file);
    if (!moduleDir || !origin.startsWith(join(moduleDir, sep))) return true;
    // It has a line of its own, and is named in that of each user.
    const users = dependencies.split(`/${basename(origin)}`).length - 2;
    return users <= MOST_USERS && codeSize(file) >= least;
  };
  return [driver, ...libraries.filter(counts)];
}

function dependenciesIn(moduleDir: string): string {
  const file = join(moduleDir, 'modules.dep');
  return kindOfPath(file) === 'file' ? readBytes(file).toString('latin1') : '';
}

function codeSize(module: string): number {
  return sectionsOf(readBytes(module)).reduce((sum, { isCode, size }) => sum + (isCode ? size : 0), 0);
}
