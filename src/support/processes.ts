import { hostname } from 'node:os';
import { codeOf } from './errors.js';

const HOST = encodeURIComponent(hostname());

/** `PID@HOST`, for the names of files that last only as long as this process. */
export const THIS_PROCESS = `${process.pid}@${HOST}`;

/** Whether a name starts as `THIS_PROCESS` does. */
export function namesProcess(name: string): boolean {
  return /^\d+@/.test(name);
}

/** Whether the process that a name starts with still runs. Undefined for one of another host. */
export function isAlive(name: string): boolean | undefined {
  const [pid, host] = name.split('@');
  if (host !== HOST) return undefined;
  try {
    return process.kill(Number(pid), 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
