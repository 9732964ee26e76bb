import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileError } from '../../../support/errors.js';
import { withLock } from '../../../support/lock.js';
import { ScratchDirectory } from '../../../support/scratch.js';

/** The format of everything in the cache. */
const FORMAT = 'v1';

export function cacheDirectory(): string {
  const { TH_CACHE, XDG_CACHE_HOME } = process.env;
  return resolve(TH_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'th-harness'), FORMAT);
}

/** The directory `name` of the cache. It appears whole or not at all, and one process at a time fills it. */
export async function cached(name: string, fill: (directory: string) => Promise<void>): Promise<string> {
  const entry = join(cacheDirectory(), name);
  if (existsSync(entry)) return entry;
  try {
    mkdirSync(cacheDirectory(), { recursive: true });
    await withLock(join(cacheDirectory(), `lock-${name}`), async () => {
      if (!existsSync(entry)) await fillAndPlace(entry, fill);
    });
    return entry;
  } catch (error) {
    throw fileError(`${cacheDirectory()} (the cache; TH_CACHE moves it)`, error);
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
