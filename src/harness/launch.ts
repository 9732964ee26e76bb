import { fork } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { HarnessError } from '../support/errors.js';
import { withLock } from '../support/lock.js';
import { packagePath } from '../support/programs.js';
import { type Address, claimDirectory } from './address.js';

/** Starts the background harness and connects to it. Of many clients that try at once, one starts it. */
export async function launchHarness(
  address: Address,
  target: string | undefined,
  tryConnect: () => Promise<Socket | undefined>,
): Promise<Socket> {
  const logFile = join(address.directory, 'log');
  claimDirectory(address);
  return withLock(join(address.directory, 'lock'), async () => {
    const started = await tryConnect();
    if (started) return started;

    rmSync(address.socket, { force: true });
    const log = openSync(logFile, 'w');
    const child = fork(
      packagePath('dist/harness/server.js'),
      [address.socket, address.pidFile, ...(target ? [target] : [])],
      {
        cwd: '/',
        detached: true,
        execArgv: [],
        stdio: ['ignore', log, log, 'ipc'],
      },
    );
    closeSync(log);
    // It lets go of us once it listens, or when it dies.
    await once(child, 'disconnect');
    child.unref();
    const socket = await tryConnect();
    if (!socket) throw new HarnessError(`the background harness did not start; see ${logFile}`);
    return socket;
  });
}
