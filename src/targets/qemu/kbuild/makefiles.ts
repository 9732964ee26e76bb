// What can be told of a Makefile without running it.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { kindOfPath } from '../../../support/files.js';

export const BUILD_FILE = /^(GNUmakefile|[Mm]akefile.*|Kbuild.*|.*\.(mk|mak|make)|dkms\.conf)$/;
const RULE = /^([^\s:#=.][^:#=\n]*)::?([^=\n]*)((?:\n(?:\t.*|if.*|else.*|endif.*|))*)$/gm;
const OBJECTS = /^[ \t]*obj-(m|\$[({]\w+[)}])[ \t]*[:+?]?=(.*)/gm;

export interface Rule {
  readonly targets: readonly string[];
  readonly needs: readonly string[];
  readonly recipe: string;
}

/** With no comments, and with continued lines joined. Empty where there is no such file. */
export function readMakefile(file: string): string {
  try {
    return readFileSync(file, 'latin1')
      .replace(/\\\r?\n/g, ' ')
      .replace(/(^|[ \t])#.*|\r/gm, '');
  } catch {
    return '';
  }
}

/** The one that `make` reads. */
export function makefileIn(directory: string): string {
  const file = ['GNUmakefile', 'makefile', 'Makefile'].map((name) => join(directory, name)).find(existsSync);
  return file ? readMakefile(file) : '';
}

/** The one that Kbuild reads. */
export function kbuildFileIn(directory: string): string {
  return readMakefile(join(directory, kindOfPath(join(directory, 'Kbuild')) ? 'Kbuild' : 'Makefile'));
}

/** In the order of the file, so the first is the default goal. Patterns are left out. */
export function rulesOf(makefile: string): Rule[] {
  return [...makefile.matchAll(RULE)]
    .map(([, targets = '', needs = '', recipe = '']) => ({
      targets: wordsOf(targets),
      needs: wordsOf(needs),
      recipe,
    }))
    .filter(({ targets }) => !targets.some((target) => /%|^\$\((warning|info|error|eval)$/.test(target)));
}

/** What the `obj-` lines of a Kbuild file name, each with the variable that decides whether it is built. */
export function objectsOf(kbuildFile: string): { name: string; condition: string | undefined }[] {
  return [...kbuildFile.matchAll(OBJECTS)].flatMap(([, kind = '', names = '']) =>
    wordsOf(names).map((name) => ({ name, condition: /\w{2,}/.exec(kind)?.[0] })),
  );
}

export function isKernelTree(directory: string): boolean {
  return ['Kbuild', 'Kconfig', 'include/linux/kernel.h'].every((name) => existsSync(join(directory, name)));
}

/** The root of the Linux source that a directory is part of, if it is. */
export function kernelTreeAbove(directory: string): string | undefined {
  const parent = dirname(directory);
  if (parent === directory) return undefined;
  return isKernelTree(parent) ? parent : kernelTreeAbove(parent);
}

/** Sorted, and without version control's files or the harness's own output. */
export function namesIn(directory: string): string[] {
  try {
    return readdirSync(directory)
      .filter((name) => !/^(\.git|\.hg|\.svn|node_modules|.*\.(check|test)\.\d+)$/.test(name))
      .sort();
  } catch {
    return [];
  }
}

function wordsOf(text: string): string[] {
  return text.match(/\S+/g) ?? [];
}
