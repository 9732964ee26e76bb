import { closeSync, openSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { decodeText } from './decode.js';
import { fileError } from './errors.js';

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
