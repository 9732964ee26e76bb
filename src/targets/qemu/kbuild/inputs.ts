import { existsSync, lstatSync, readFileSync, realpathSync, type Stats, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { cacheDirectory } from '../host/cache.js';
import { BUILD_FILE, isKernelTree, kernelTreeAbove, namesIn } from './makefiles.js';

/** A `script` says how to build: it is a Makefile, or a file that one names and that is no C. */
export type Input =
  | { readonly kind: 'directory' }
  | { readonly kind: 'link'; readonly target: string }
  | { readonly kind: 'script' | 'code' | 'other'; readonly stats: Stats };

const CODE = /\.([chS]|inc|rs)$/;
const PRODUCT = /\.ko(\.\w+)?$|^\..*\.(cmd|d)$|\.mod(\.[co])?$|^(modules\.order|Module\.symvers)$/;
const INCLUDE = /^[ \t]*#[ \t]*include[ \t]*["<]([^">\n]+)/gm;
const TRACE_HEADERS = /^#\s*define\s+TRACE_INCLUDE_PATH\s+\.\.\/\.\.\/(\S+)/m;
const PATH = /(?<![\w.+/-])(?:-I)?([\w.+/-]+)/g;
/** These come from the guest's kernel, even in another's tree. */
const OF_THE_KERNEL = /\$[({]srctree[)}]\/(include|arch|scripts|tools)\b\S*/g;
const LARGEST_FILE = 32 << 20;
const LARGEST_SCRIPT = 1 << 20;
/** Of a directory outside the source with more entries, only what is named is taken. */
const MOST_ENTRIES = 3000;

/**
 * The user's files that a build may read: all of its directory, and whatever that names outside by a relative path.
 * This decides only what is copied. What is stale is for Kbuild to say.
 */
export class Inputs {
  readonly found = new Map<string, Input>();
  /** The words of the scripts, among which are the variables that they read. */
  readonly words = new Set<string>();
  /** Whether its user has built there. */
  hasProducts = false;
  /** Directories that a path may count from, through a variable or `-I`. */
  private readonly bases = new Set<string>();
  private readonly floating = new Set<string>();
  private readonly walked = new Set<string>();

  /** @param wanted paths that an earlier try has shown it to need */
  constructor(
    private readonly source: string,
    wanted: readonly string[],
  ) {
    const kernel = kernelTreeAbove(source);
    for (const base of kernel ? [source, kernel] : [source]) this.bases.add(base);
    this.walk(source);
    for (const path of wanted) this.take(path, true);
    for (let size = 0; size < this.found.size + this.bases.size; ) {
      size = this.found.size + this.bases.size;
      for (const base of this.bases) for (const name of this.floating) this.take(join(base, name), false);
    }
  }

  /** Whether the user has this, and a build could use it. */
  lacks(path: string): boolean {
    return !this.found.has(path) && existsSync(path) && !this.isProduct(path);
  }

  private isProduct(path: string): boolean {
    // Another project's symbols are an input.
    if (path.endsWith('.symvers') && !path.startsWith(`${this.source}/`)) return false;
    return PRODUCT.test(basename(path)) || existsSync(join(dirname(path), `.${basename(path)}.cmd`));
  }

  private walk(directory: string): void {
    if (this.walked.has(directory) || directory === cacheDirectory()) return;
    this.walked.add(directory);
    this.found.set(directory, { kind: 'directory' });
    // The guest's headers serve in place of a kernel that the project keeps.
    if (isKernelTree(directory)) return;
    for (const name of namesIn(directory)) {
      const path = join(directory, name);
      const stats = statsOf(path);
      if (stats?.isDirectory()) {
        if (lstatSync(path).isSymbolicLink()) this.link(path);
        else this.walk(path);
      } else if (this.isProduct(path)) this.hasProducts ||= name.endsWith('.cmd');
      else if (stats?.isFile() && stats.size <= LARGEST_FILE) this.add(path, stats, BUILD_FILE.test(name));
    }
  }

  private link(path: string): string {
    const target = realpathSync(path);
    if (!this.found.has(path)) {
      this.found.set(path, { kind: 'link', target });
      this.take(target, false);
    }
    return target;
  }

  /** The same place, by way of no link. */
  private physical(directory: string): string {
    if (realpathSync(directory) === directory) return directory;
    const path = join(this.physical(dirname(directory)), basename(directory));
    return lstatSync(path).isSymbolicLink() ? this.link(path) : path;
  }

  private take(named: string, isByScript: boolean): void {
    const stats = statsOf(named);
    if (stats?.isDirectory()) this.takeDirectory(this.physical(resolve(named)));
    else if (named.endsWith('.o') && statsOf(named.replace(/o$/, 'c')))
      this.take(named.replace(/o$/, 'c'), false);
    else if (stats?.isFile()) {
      const path = join(this.physical(dirname(named)), basename(named));
      if (!this.isProduct(path)) this.add(path, stats, isByScript || BUILD_FILE.test(basename(path)));
    }
  }

  private takeDirectory(directory: string): void {
    if (this.found.has(directory) || directory.startsWith(`${this.source}/`)) return;
    const isAbove = this.source.startsWith(join(directory, '/'));
    if (!isAbove && roomAfter(directory, MOST_ENTRIES) >= 0) this.walk(directory);
    else {
      this.found.set(directory, { kind: 'directory' });
      // From there `$(DESTDIR)/etc` would lead to the host's own.
      if (directory !== '/') this.bases.add(directory);
    }
  }

  private add(path: string, stats: Stats, mayBeScript: boolean): void {
    const known = this.found.get(path)?.kind;
    if (known && !(known === 'other' && mayBeScript)) return;
    const isCode = CODE.test(path);
    const text = isCode || (mayBeScript && stats.size <= LARGEST_SCRIPT) ? textOf(path) : undefined;
    this.found.set(path, { kind: isCode ? 'code' : text === undefined ? 'other' : 'script', stats });
    if (text !== undefined && isCode) this.followCode(dirname(path), text);
    else if (text !== undefined) this.followScript(dirname(path), text);
  }

  private followCode(directory: string, text: string): void {
    for (const [, name = ''] of text.matchAll(INCLUDE)) {
      if (name.includes('..') || !this.walked.has(directory)) this.take(join(directory, name), false);
      this.floating.add(name);
    }
    const traces = TRACE_HEADERS.exec(text)?.[1];
    if (traces) this.floating.add(traces);
  }

  private followScript(directory: string, text: string): void {
    const uncommented = text.replace(/(^|\s)#.*/g, '').replace(OF_THE_KERNEL, '');
    for (const { 1: word = '', index } of uncommented.matchAll(PATH)) {
      this.words.add(word);
      const followsVariable = /[)}]/.test(uncommented.charAt(index - 1));
      if (!/[\w.]/.test(word) || (word.startsWith('/') && !followsVariable)) continue;
      this.take(join(directory, word), true);
      if (word.startsWith('/')) this.floating.add(word.replace(/^(\/\.\.)+/, '') || '.');
    }
  }
}

/** Undefined for a link that leads nowhere, such as an editor's lock. */
function statsOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

function textOf(path: string): string | undefined {
  try {
    const text = readFileSync(path, 'latin1');
    return text.includes('\0') ? undefined : text;
  } catch {
    return undefined;
  }
}

/** Stops counting once it is negative. */
function roomAfter(directory: string, room: number): number {
  return namesIn(directory).reduce((left, name) => {
    const path = join(directory, name);
    return left >= 0 && lstatSync(path).isDirectory() ? roomAfter(path, left - 1) : left - 1;
  }, room);
}
