import {
  appendFileSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  utimesSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf, InputError } from '../../../support/errors.js';
import { kindOfPath } from '../../../support/files.js';
import { withLock } from '../../../support/lock.js';
import { isAlive, namesProcess, THIS_PROCESS } from '../../../support/processes.js';
import { ScratchDirectory } from '../../../support/scratch.js';

const DEFAULT_LIMIT_MB = 3000;
const DAY = 86_400_000;
/** Downloads are few, large and slow to get again, so they go by age and do not count towards the limit. */
const DOWNLOAD = /^linux-(image|chosen|headers|debug|host|kasan)-\d/;
const DOWNLOAD_DAYS = 60;
/** Holds a file for each process, with the names of the entries that it uses. */
const USERS = 'in-use';
const LOCK = `lock-${USERS}`;
/** Every entry but a download ends in a digest. Whatever else lies in the directory is not ours to remove. */
const ENTRY = /^(?!lock-|unfinished-).*-[\da-f]{16}$/;

const claimed = new Set<string>();

/** Keeps an entry, present or yet to come, for as long as this process lives. */
export async function claim(cache: string, name: string): Promise<void> {
  const entry = join(cache, name);
  if (claimed.has(entry)) return;
  await withLock(join(cache, LOCK), () => {
    mkdirSync(join(cache, USERS), { recursive: true });
    appendFileSync(join(cache, USERS, THIS_PROCESS), `${name}\n`);
    if (kindOfPath(entry)) utimesSync(entry, new Date(), new Date());
  });
  claimed.add(entry);
}

/** Removes what was used longest ago, until the rest is within the limit. What is in use stays. */
export async function prune(cache: string): Promise<void> {
  let room = limitOf(cache) * 2 ** 20;
  const removed = new ScratchDirectory(join(cache, 'unfinished-'));
  try {
    await withLock(join(cache, LOCK), () => {
      const used = namesInUse(cache);
      const entries = readdirSync(cache, { withFileTypes: true })
        .filter((entry) => entry.isDirectory() && (ENTRY.test(entry.name) || isDownload(cache, entry.name)))
        .map(({ name }) => ({ name, age: used.has(name) ? 0 : ageOf(join(cache, name)) }))
        .sort((a, b) => a.age - b.age);
      for (const { name, age } of entries) {
        if (!DOWNLOAD.test(name)) room -= sizeOf(join(cache, name));
        const isSpare = DOWNLOAD.test(name) ? age > DOWNLOAD_DAYS * DAY : room < 0;
        if (isSpare && !used.has(name)) renameSync(join(cache, name), join(removed.path, name));
      }
    });
  } finally {
    removed.remove();
  }
}

/** Each is an unpacked package, which a kernel's source of that name is not. */
function isDownload(cache: string, name: string): boolean {
  return DOWNLOAD.test(name) && kindOfPath(join(cache, name, 'usr/share/doc')) === 'directory';
}

function limitOf(cache: string): number {
  const file = join(dirname(cache), 'limit-mb');
  if (kindOfPath(file) !== 'file') return DEFAULT_LIMIT_MB;
  const text = readFileSync(file, 'utf8').trim();
  if (/^\d+$/.test(text)) return Number(text);
  throw InputError.at(
    file,
    1,
    `the cache's limit must be a whole number of MiB, such as ${DEFAULT_LIMIT_MB}`,
  );
}

function namesInUse(cache: string): Set<string> {
  const names = readdirSync(join(cache, USERS))
    .filter(namesProcess)
    .flatMap((user) => {
      const file = join(cache, USERS, user);
      const mayLive = isAlive(user) ?? ageOf(file) < 7 * DAY;
      if (mayLive) return readFileSync(file, 'utf8').split('\n');
      rmSync(file);
      return [];
    });
  return new Set(names);
}

function ageOf(path: string): number {
  return Date.now() - lstatSync(path).mtimeMs;
}

/** On the disk: a snapshot has holes. A build may be removing its files meanwhile. */
function sizeOf(path: string): number {
  try {
    const stats = lstatSync(path);
    const inside = stats.isDirectory() ? readdirSync(path) : [];
    return inside.reduce((sum, name) => sum + sizeOf(join(path, name)), 512 * stats.blocks);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return 0;
    throw error;
  }
}
