// A folder of the kernel's own source, built as an external module.
import { realpathSync } from 'node:fs';
import { join, normalize } from 'node:path';
import { kindOfPath } from '../../../support/files.js';
import { kbuildFileIn, kernelTreeAbove, objectsOf } from './makefiles.js';

export interface Offer {
  /** Its `.ko`, from the folder. */
  readonly goal: string;
  /** The variable of the configuration that decides whether it is built. */
  readonly condition: string | undefined;
}

/** The modules that a folder and those below it can build, by name. */
export function offersOf(directory: string, below = ''): Map<string, Offer> {
  const entries = objectsOf(kbuildFileIn(join(directory, below))).flatMap(({ name, condition }) => {
    const path = normalize(join(below, name));
    if (/^[\w-][\w/-]*\/$/.test(name) && kindOfPath(join(directory, path)))
      return [...offersOf(directory, path)];
    const stem = /^(?:[\w-]+\/)*([\w-]+)\.o$/.exec(name)?.[1];
    return stem ? [[stem.replaceAll('-', '_'), { goal: path.replace(/o$/, 'ko'), condition }] as const] : [];
  });
  return new Map(entries);
}

/** The modules of a kernel's folder, where the configuration decides on every one of them. Otherwise none. */
export function configuredModulesOf(directory: string): string[] {
  const offers = [...(kernelTreeAbove(realpathSync(directory)) ? offersOf(directory) : [])];
  return offers.every(([, { condition }]) => condition) ? offers.map(([name]) => name) : [];
}

/**
 * In a build of the whole kernel these paths lead to the folder's neighbours. `$(srctree)` is now only headers.
 * @param tree the copy of the kernel's tree, if the folder is in one
 */
export function adaptToHeaders(makefile: string, tree: string | undefined): string {
  const own = makefile.replace(/\$[({]srctree[)}]\/(?=\$[({]src[)}])/g, '');
  if (!tree) return own;
  return own.replace(
    /(?:\$[({]srctree[)}]\/|(?<=-I ?))(?=(?:drivers|sound|net|fs|lib|block|crypto)\b)/g,
    () => `${tree}/`,
  );
}
