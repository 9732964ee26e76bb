import { lstatSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, fileError } from './errors.js';

/** No holder needs this long, so an older lock's process id belongs to some other process by now. */
const STALE_MS = 60_000;

/** Runs `action` while no other process does so under the same path. The lock is a link to its holder's id. */
export async function withLock<Value>(path: string, action: () => Value | Promise<Value>): Promise<Value> {
  while (!tryLock(path)) await sleep(5);
  try {
    return await action();
  } finally {
    rmSync(path, { force: true });
  }
}

function tryLock(path: string): boolean {
  try {
    symlinkSync(String(process.pid), path);
    return true;
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw fileError(path, error);
  }
  try {
    const holder = readlinkSync(path);
    const isAbandoned = !isAlive(Number(holder)) || Date.now() - lstatSync(path).mtimeMs > STALE_MS;
    if (isAbandoned && readlinkSync(path) === holder) rmSync(path);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw fileError(path, error);
  }
  return false;
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
