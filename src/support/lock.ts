import { randomBytes } from 'node:crypto';
import {
  mkdirSync,
  readdirSync,
  readlinkSync,
  rmdirSync,
  rmSync,
  statSync,
  unlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, fileError } from './errors.js';
import { isAlive, namesProcess, THIS_PROCESS } from './processes.js';

/** A holder renews its claim well within this. It frees the lock of one whose process we cannot see. */
const STALE_MS = 60_000;
const LONGEST_PAUSE_MS = 100;

/**
 * Runs `action` while nobody else does so under the same path. The lock is a directory of claims, and
 * belongs to whoever finds their own claim alone in it. Each claim has a name of its own, so removing
 * an abandoned one can never remove a live one.
 */
export async function withLock<Value>(path: string, action: () => Value | Promise<Value>): Promise<Value> {
  const claim = join(path, `${THIS_PROCESS}@${randomBytes(6).toString('hex')}`);
  for (let pause = 5; !tryLock(path, claim); pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    // Two that claim at once both withdraw, so they must not come back in step.
    await sleep(pause * Math.random());
  }
  const renew = (): void => attempt(() => utimesSync(claim, new Date(), new Date()));
  const renewal = setInterval(renew, STALE_MS / 10).unref();
  try {
    return await action();
  } finally {
    clearInterval(renewal);
    rmSync(claim, { force: true });
    attempt(() => rmdirSync(path));
  }
}

function tryLock(path: string, claim: string): boolean {
  // Earlier releases locked with a symbolic link to a process id, which a killed one may have left here.
  attempt(() => /^\d+$/.test(readlinkSync(path)) && unlinkSync(path));
  try {
    mkdirSync(path);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw fileError(path, error);
  }
  try {
    writeFileSync(claim, '');
    const others = readdirSync(path).filter((name) => namesProcess(name) && join(path, name) !== claim);
    if (others.length === 0) return true;
    rmSync(claim);
    for (const name of others) if (isAbandoned(path, name)) rmSync(join(path, name), { force: true });
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw fileError(path, error);
  }
  return false;
}

function isAbandoned(path: string, name: string): boolean {
  return isAlive(name) === false || Date.now() - statSync(join(path, name)).mtimeMs > STALE_MS;
}

/** For a step that fails whenever another process got there first. */
function attempt(step: () => void): void {
  try {
    step();
  } catch {}
}
