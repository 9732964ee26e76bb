import { accessSync, constants, existsSync, mkdirSync, realpathSync, renameSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { fileError, InputError } from '../../../support/errors.js';
import { withLock } from '../../../support/lock.js';
import { ScratchDirectory } from '../../../support/scratch.js';
import { claim, prune } from './cache-limit.js';

/** The format of everything in the cache. */
const FORMAT = 'v1';

/** Where the cache is read-only. */
let passingWork: ScratchDirectory | undefined;

export function cacheDirectory(): string {
  const { TH_CACHE, XDG_CACHE_HOME } = process.env;
  return resolve(TH_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'th-harness'), FORMAT);
}

export function checkCacheSuitsKbuild(): void {
  if (/[\s:$#%=,'"]/.test(cacheDirectory())) {
    const problem = `kbuild cannot work under a path with spaces or any of : $ # % = , ' "; set TH_CACHE to another`;
    throw InputError.at(dirname(cacheDirectory()), undefined, problem);
  }
}

/** The directory `name` of the cache. It appears whole or not at all, and one process at a time fills it. */
export async function cached(name: string, fill: (directory: string) => Promise<void>): Promise<string> {
  const entry = join(cacheDirectory(), name);
  if (existsSync(entry) && !isWritable(cacheDirectory())) return entry;
  try {
    mkdirSync(cacheDirectory(), { recursive: true });
    await claim(cacheDirectory(), name);
    if (existsSync(entry)) return entry;
    await withLock(join(cacheDirectory(), `lock-${name}`), async () => {
      if (!existsSync(entry)) await fillAndPlace(entry, fill);
    });
    await prune(cacheDirectory());
    return entry;
  } catch (error) {
    throw fileError(`${cacheDirectory()} (the cache; TH_CACHE moves it)`, error);
  }
}

/** Lends the directory `name` of the cache, in which work goes on from one time to the next, to one process at a time. */
export async function withWorkplace<Value>(
  name: string,
  work: (directory: string) => Promise<Value>,
): Promise<Value> {
  if (existsSync(cacheDirectory()) && !isWritable(cacheDirectory())) {
    passingWork ??= new ScratchDirectory();
    const directory = join(passingWork.path, name);
    mkdirSync(directory, { recursive: true });
    return withLock(`${directory}.lock`, () => work(directory));
  }
  const entry = realpathSync(await cached(name, async () => {}));
  try {
    return await withLock(join(cacheDirectory(), `lock-${name}`), () => work(entry));
  } catch (error) {
    throw fileError(`${cacheDirectory()} (the cache; TH_CACHE moves it)`, error);
  }
}

function isWritable(directory: string): boolean {
  try {
    accessSync(directory, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

async function fillAndPlace(entry: string, fill: (directory: string) => Promise<void>): Promise<void> {
  const scratch = new ScratchDirectory(join(cacheDirectory(), 'unfinished-'));
  try {
    const directory = join(scratch.path, 'entry');
    mkdirSync(directory);
    await fill(directory);
    renameSync(directory, entry);
  } finally {
    scratch.remove();
  }
}
