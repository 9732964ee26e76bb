import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { decodeText } from './decode.js';
import { fileError } from './errors.js';

/** A user's text file, however their editor saved it. */
export function readText(file: string): string {
  try {
    return decodeText(readFileSync(file));
  } catch (error) {
    throw fileError(file, error);
  }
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
