import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, statSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, fileError } from '../../support/errors.js';
import { ScratchDirectory } from '../../support/scratch.js';

/** The format of everything in the cache. */
const FORMAT = 'v1';

export function cacheDirectory(): string {
  const { TH_CACHE, XDG_CACHE_HOME } = process.env;
  return resolve(TH_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'th-harness'), FORMAT);
}

export function digest(...parts: readonly (string | Uint8Array)[]): string {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return hash.digest('hex').slice(0, 16);
}

export function digestOfTree(directory: string): string {
  const files = readdirSync(directory, { recursive: true, encoding: 'utf8' })
    .filter((name) => statSync(join(directory, name)).isFile())
    .sort();
  return digest(...files.flatMap((name) => [name, readFileSync(join(directory, name))]));
}

/** The directory `name` of the cache. It appears whole or not at all, and one process at a time fills it. */
export async function cached(name: string, fill: (directory: string) => Promise<void>): Promise<string> {
  const entry = join(cacheDirectory(), name);
  if (existsSync(entry)) return entry;
  const lock = await takeLock(entry);
  try {
    if (!existsSync(entry)) await fillAndPlace(entry, fill);
    return entry;
  } catch (error) {
    throw fileError(`${cacheDirectory()} (the cache; TH_CACHE moves it)`, error);
  } finally {
    lock.close();
  }
}

async function fillAndPlace(entry: string, fill: (directory: string) => Promise<void>): Promise<void> {
  mkdirSync(cacheDirectory(), { recursive: true });
  const scratch = new ScratchDirectory(join(cacheDirectory(), 'unfinished-'));
  try {
    const directory = join(scratch.path, 'entry');
    mkdirSync(directory);
    await fill(directory);
    // Containers that share a cache do not share locks.
    if (!existsSync(entry)) renameSync(directory, entry);
  } finally {
    scratch.remove();
  }
}

/** The lock is a socket with an abstract name, so it leaves no file and dies with its holder. */
async function takeLock(entry: string): Promise<Server> {
  for (;;) {
    try {
      return await new Promise((taken, refused) => {
        const server = createServer().once('error', refused);
        server.listen(`\0th-harness-${digest(entry)}`, () => taken(server));
      });
    } catch (error) {
      if (codeOf(error) !== 'EADDRINUSE') throw error;
      await sleep(50);
    }
  }
}
