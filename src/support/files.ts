import { closeSync, openSync, readdirSync, readFileSync, readSync, statSync, writeFileSync } from 'node:fs';
import { decodeText } from './decode.js';
import { fileError, InputError } from './errors.js';

/** A user's text file, however their editor saved it. */
export function readText(file: string): string {
  return decodeText(readBytes(file));
}

export type Write = (content: Uint8Array | string) => void;

/** Creates a file that must not exist yet, from the pieces that `produce` writes. */
export function writeNewFile(file: string, produce: (write: Write) => void, mode = 0o666): void {
  const fd = openSync(file, 'wx', mode);
  try {
    produce((content) => writeFileSync(fd, content));
  } finally {
    closeSync(fd);
  }
}

const HEAD_BYTES = 4096;

/** Whether to write this file would destroy nothing but our own work, which `signature` finds in its first lines. */
export function isOursToReplace(file: string, signature: RegExp): boolean {
  try {
    const stats = statSync(file, { throwIfNoEntry: false });
    if (!stats?.isFile() || stats.size === 0) return !stats?.isDirectory();
    const [fd, head] = [openSync(file, 'r'), Buffer.alloc(HEAD_BYTES)];
    try {
      return signature.test(head.toString('utf8', 0, readSync(fd, head)));
    } finally {
      closeSync(fd);
    }
  } catch (error) {
    throw fileError(file, error);
  }
}

/** @param flag the one that chooses another place */
export function notOursError(path: string, what: string, flag: string): InputError {
  return InputError.at(
    path,
    undefined,
    `it is not a ${what} that th-harness wrote, so it is not replaced: move it, or choose another ${flag}`,
  );
}

export function kindOfPath(path: string): 'file' | 'directory' | undefined {
  try {
    return statSync(path).isDirectory() ? 'directory' : 'file';
  } catch {
    return undefined;
  }
}

export function readBytes(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw fileError(path, error);
  }
}

export function namesIn(directory: string): string[] {
  try {
    return readdirSync(directory).sort();
  } catch (error) {
    throw fileError(directory, error);
  }
}
