import { randomBytes } from 'node:crypto';
import {
  mkdirSync,
  readdirSync,
  rmdirSync,
  rmSync,
  statSync,
  unlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, fileError } from './errors.js';

/** A holder renews its claim well within this. It frees the lock of one whose process we cannot see. */
const STALE_MS = 60_000;
const LONGEST_PAUSE_MS = 100;
const HOST = encodeURIComponent(hostname());

/**
 * Runs `action` while nobody else does so under the same path. The lock is a directory of claims, and
 * belongs to whoever finds their own claim alone in it. Each claim has a name of its own, so removing
 * an abandoned one can never remove a live one.
 */
export async function withLock<Value>(path: string, action: () => Value | Promise<Value>): Promise<Value> {
  const claim = join(path, `${process.pid}@${HOST}@${randomBytes(6).toString('hex')}`);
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
  // Earlier releases locked with a symbolic link, which a killed one may have left here.
  attempt(() => unlinkSync(path));
  try {
    mkdirSync(path);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw fileError(path, error);
  }
  try {
    writeFileSync(claim, '');
    const others = readdirSync(path).filter((name) => join(path, name) !== claim);
    if (others.length === 0) return true;
    rmSync(claim);
    for (const name of others) if (isAbandoned(path, name)) rmSync(join(path, name), { force: true });
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw fileError(path, error);
  }
  return false;
}

function isAbandoned(path: string, name: string): boolean {
  const [pid, host] = name.split('@');
  return (
    (host === HOST && !isAlive(Number(pid))) || Date.now() - statSync(join(path, name)).mtimeMs > STALE_MS
  );
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** For a step that fails whenever another process got there first. */
function attempt(step: () => void): void {
  try {
    step();
  } catch {}
}
