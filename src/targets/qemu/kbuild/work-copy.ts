import {
  existsSync,
  mkdirSync,
  readFileSync,
  rmSync,
  type Stats,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { digestOfBytes } from '../../../support/digest.js';
import { codeOf } from '../../../support/errors.js';
import type { Input } from './inputs.js';

/** For each of the user's paths, what it was when it was copied. */
export type Manifest = Readonly<Record<string, { kind: Input['kind']; stamp: string; digest: string }>>;

/** Kbuild cannot work under a path with other characters. */
const UNSAFE = /[^\w.+@-]/g;

/** A copy of some of the user's files, each at its own absolute path below `root`, so that `..` leads where it did. */
export class WorkCopy {
  /** The source and each directory above it, with its copy. */
  private readonly chain: (readonly [original: string, copy: string])[];

  constructor(
    readonly root: string,
    source: string,
  ) {
    const chainOf = (path: string): (readonly [string, string])[] => {
      if (path === '/') return [[path, root]];
      const above = chainOf(dirname(path));
      return [[path, join(above[0]?.[1] ?? root, basename(path).replace(UNSAFE, '_'))], ...above];
    };
    this.chain = chainOf(source);
  }

  copyOf(original: string): string {
    return this.translate(original, 0, 1) ?? original;
  }

  /** Undefined for a path outside the copy. */
  originalOf(copy: string): string | undefined {
    return this.translate(copy, 1, 0);
  }

  private translate(path: string, from: 0 | 1, to: 0 | 1): string | undefined {
    const pair = this.chain.find((each) => join(path, '/').startsWith(join(each[from], '/')));
    return pair && join(pair[to], relative(pair[from], path));
  }

  /**
   * Brings the copy from one manifest to another. What the build has made or changed there stays.
   * @param adapt gives a script's text for the copy
   */
  update(
    inputs: ReadonlyMap<string, Input>,
    [before, after]: readonly [Manifest | undefined, Manifest],
    adapt: (script: Buffer) => Buffer,
  ): void {
    if (!before) rmSync(this.root, { recursive: true, force: true });
    const changed = changesBetween(before ?? {}, after);
    for (const path of before ? changed : []) rmSync(this.copyOf(path), { recursive: true, force: true });
    for (const path of changed) {
      const [input, copy] = [inputs.get(path), this.copyOf(path)];
      if (!input) continue;
      mkdirSync(input.kind === 'directory' ? copy : dirname(copy), { recursive: true });
      if (input.kind === 'link' && !existsSync(copy)) symlinkSync(this.copyOf(input.target), copy);
      if (!('stats' in input)) continue;
      const bytes = readFileSync(path);
      const content = input.kind === 'script' ? adapt(bytes) : bytes;
      writeFileSync(copy, content, { mode: input.stats.mode | 0o200 });
      // A file that changed is new to make, even where it was restored with an old date.
      if (!before && input.stats.mtimeMs < Date.now()) utimesSync(copy, new Date(), input.stats.mtime);
    }
  }
}

/** A file that may not be read is left out, and the build says so if it matters. */
export function manifestOf(inputs: ReadonlyMap<string, Input>, known: Manifest = {}): Manifest {
  const entries = [...inputs].flatMap(([path, input]) => {
    const { kind } = input;
    if (!('stats' in input))
      return [[path, { kind, stamp: '', digest: kind === 'link' ? input.target : '' }]];
    const stamp = stampOf(input.stats);
    try {
      const digest =
        known[path]?.stamp === stamp
          ? known[path].digest
          : digestOfBytes(readFileSync(path), `${input.stats.mode}`);
      return [[path, { kind, stamp, digest }]];
    } catch (error) {
      if (codeOf(error) === 'EACCES' || codeOf(error) === 'ENOENT') return [];
      throw error;
    }
  });
  return Object.fromEntries(entries);
}

/** The paths that came, went or changed. */
export function changesBetween(before: Manifest, after: Manifest): string[] {
  return Object.keys({ ...before, ...after }).filter(
    (path) => before[path]?.digest !== after[path]?.digest || before[path]?.kind !== after[path]?.kind,
  );
}

function stampOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}
