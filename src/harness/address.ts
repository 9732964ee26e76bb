import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileError, InputError } from '../support/errors.js';

/** The least that any Unix allows for a socket's path. A longer one would be cut without a word. */
const SOCKET_PATH_BYTES = 103;
/** The files that a harness replaces as it starts, and the one that says that they are its own. */
const OWN_FILES = ['socket', 'pid', 'log', 'lock'];
const MARK = '.th-harness';
const CURE = 'set TH_HARNESS to a new directory of your own';

export interface Address {
  readonly directory: string;
  readonly socket: string;
  /** Holds the process id of the harness that listens. */
  readonly pidFile: string;
}

/** Where this user's harness listens. Whoever reaches it can run programs as that user, so nobody else may. */
export function harnessAddress(): Address {
  const user = process.getuid?.();
  const directory = resolve(
    process.env.TH_HARNESS || join(process.env.XDG_RUNTIME_DIR || tmpdir(), `th-harness-${user}`),
  );
  const socket = join(directory, 'socket');
  if (Buffer.byteLength(socket) > SOCKET_PATH_BYTES)
    throw InputError.at(directory, undefined, `too long a path for a socket; ${CURE}`);
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    const { uid, mode } = statSync(directory);
    if (uid !== user) throw InputError.at(directory, undefined, `it belongs to another user; ${CURE}`);
    if ((mode & 0o077) !== 0) {
      if (readdirSync(directory).length > 0)
        throw InputError.at(directory, undefined, `other users can enter it; ${CURE}`);
      chmodSync(directory, 0o700);
    }
  } catch (error) {
    throw fileError(directory, error);
  }
  return { directory, socket, pidFile: join(directory, 'pid') };
}

/** Marks the directory as a harness's, unless that would cost the user a file. */
export function claimDirectory({ directory, pidFile }: Address): void {
  try {
    const names = readdirSync(directory);
    if (names.includes(MARK)) return;
    const taken = names.find((name) => OWN_FILES.includes(name));
    // Earlier releases left no mark.
    const isFromRelease = (): boolean =>
      ['pid', 'log'].every((name) => names.includes(name)) &&
      names.every((name) => OWN_FILES.includes(name)) &&
      /^\d+\n$/.test(readFileSync(pidFile, 'utf8'));
    if (taken && !isFromRelease())
      throw InputError.at(join(directory, taken), undefined, `the harness would replace this file; ${CURE}`);
    writeFileSync(join(directory, MARK), '');
  } catch (error) {
    throw fileError(directory, error);
  }
}
