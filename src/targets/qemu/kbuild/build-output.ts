// Reads what a build printed, and what it left.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, normalize, relative, resolve } from 'node:path';
import type { WorkCopy } from './work-copy.js';

const PATH = /(?<=^|[^\w.+@/-]|\s-I)(?!-I)[\w.+@/-]+/gm;
/** What make adds as an error passes up through it. */
const NOISE =
  /^make(\[\d+\])?: (\*\*\* (\[|Waiting)|(Entering|Leaving) |warning: )|^(compilation terminated|\s*$)/;
/** It would send the user to install what is not needed. */
const PAHOLE_WARNING = /^warning: pahole version.*\n.*\n.*\n/gm;
const MOST_LINES = 30;

/** The files below a directory that have such a name. Links are not followed. */
export function filesBelow(directory: string, name: RegExp): string[] {
  if (!existsSync(directory)) return [];
  return readdirSync(directory, { withFileTypes: true }).flatMap((entry) => {
    const path = join(directory, entry.name);
    return entry.isDirectory() ? filesBelow(path, name) : entry.isFile() && name.test(entry.name) ? path : [];
  });
}

/** A Makefile may copy a module elsewhere. The one that Kbuild linked comes last. */
export function modulesIn(copy: WorkCopy): string[] {
  const isLinked = (file: string): number =>
    Number(existsSync(join(dirname(file), `.${basename(file)}.cmd`)));
  return filesBelow(copy.root, /\.ko(\.(xz|zst|gz))?$/)
    .sort()
    .sort((a, b) => isLinked(a) - isLinked(b));
}

/** The `-I` flags with which Kbuild compiled. */
export function includeFlagsIn(copy: WorkCopy): string {
  const commands = filesBelow(copy.root, /(?<!\.mod)\.o\.cmd$/).flatMap(
    (file) =>
      readFileSync(file, 'latin1')
        .split('\n', 1)[0]
        ?.match(/-I ?\S+/g) ?? [],
  );
  return ` ${[...new Set(commands)].join(' ')}`;
}

/**
 * The user's paths that a build's output names as missing, or as directories of headers.
 * @param places the directories of the copy that a relative path may count from
 */
export function soughtBy(output: string, copy: WorkCopy, places: readonly string[]): string[] {
  const sought = [...output.matchAll(PATH)].flatMap(({ 0: path, index }) => {
    const isInclude = /-I ?$/.test(output.slice(Math.max(index - 3, 0), index));
    const bases = isAbsolute(path) ? ['/'] : path.includes('..') ? places : [];
    return bases.flatMap((base) => {
      const original = copy.originalOf(resolve(base, path));
      return original && (isInclude || !existsSync(resolve(base, path))) ? original : [];
    });
  });
  return [...new Set(sought)];
}

/** The errors of a build, in terms of the user's own files. */
export function errorsIn(output: string, copy: WorkCopy, places: readonly string[]): string {
  const shown = (path: string): string | undefined => {
    const original = copy.originalOf(normalize(path));
    if (!original) return undefined;
    const near = relative('.', original) || '.';
    return near.startsWith('../..') ? original : near;
  };
  const named = output.replace(PATH, (path, at: number) => {
    if (isAbsolute(path)) return shown(path) ?? path;
    // Since Linux 6.13 the compiler runs in the module's directory.
    const isPlace = /^:(\d| In )/.test(output.slice(at + path.length, at + path.length + 5));
    const file = isPlace && places.map((place) => join(place, path)).find(existsSync);
    return (file && shown(file)) || path;
  });
  const lines = named
    .replace(PAHOLE_WARNING, '')
    .split('\n')
    .filter((line) => !NOISE.test(line));
  const first = lines.findIndex((line) => /\berror\b|\*\*\*/i.test(line));
  const start = Math.max(0, Math.min(first < 0 ? lines.length : first - 3, lines.length - MOST_LINES));
  const left = lines.length - start - MOST_LINES;
  return [...lines.slice(start, start + MOST_LINES), ...(left > 0 ? [`and ${left} more lines`] : [])].join(
    '\n',
  );
}
