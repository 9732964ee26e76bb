import { existsSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, isAbsolute, join, relative, resolve } from 'node:path';

/** For each relative path in a file, where it led when the file was written. */
export type Fallbacks = Readonly<Record<string, string>>;

/** The path with no link among its directories, since `..` leads to a directory's real parent. */
function physical(path: string): string {
  if (existsSync(path)) return realpathSync(path);
  return join(physical(dirname(path)), basename(path));
}

/** Names files from a directory, so that a project keeps working when it is moved or cloned. */
export class RelativePaths {
  readonly fallbacks: Record<string, string> = {};
  private readonly directory: string | undefined;

  /** Without a directory, as for standard output, every path stays as it is. */
  constructor(directory?: string) {
    this.directory = directory && physical(resolve(directory));
  }

  get isUsed(): boolean {
    return Object.keys(this.fallbacks).length > 0;
  }

  /** Starts with `./` or `../`, unless the file cannot be in one project with the directory. */
  to(given: string): string {
    if (this.directory === undefined) return given;
    const file = resolve(given);
    if (!existsSync(file)) return file;
    const path = relative(this.directory, join(physical(dirname(file)), basename(file)));
    const [ascent = ''] = /^(\.\.(\/|$))*/.exec(path) ?? [];
    if (['/', '/home', physical(tmpdir())].includes(resolve(this.directory, ascent))) return file;
    const stored = ascent ? path : `./${path}`;
    this.fallbacks[stored] = file;
    return stored;
  }

  toCommand(command: readonly string[]): string[] {
    return command.map((word, index) => (index === 0 && word.includes('/') ? this.to(word) : word));
  }
}

/** Where a stored path leads now. The fallback serves where the directory was moved without the file. */
export function findStored(path: string, directory: string | undefined, fallbacks: Fallbacks): string {
  if (isAbsolute(path)) return path;
  const fallback = Object.hasOwn(fallbacks, path) ? fallbacks[path] : undefined;
  if (directory === undefined) return fallback ?? resolve(path);
  const near = resolve(physical(resolve(directory)), path);
  if (fallback === undefined || !existsSync(fallback)) return near;
  // The same file keeps the name that its user gave it, which may lead through a link.
  return existsSync(near) && join(physical(dirname(fallback)), basename(fallback)) !== near ? near : fallback;
}

/** A bare name is a program that the target has, and no path. */
export function findCommand(
  command: readonly string[],
  directory: string | undefined,
  fallbacks: Fallbacks,
): string[] {
  return command.map((word, index) =>
    index === 0 && word.includes('/') ? findStored(word, directory, fallbacks) : word,
  );
}
