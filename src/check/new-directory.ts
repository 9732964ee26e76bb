import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileError } from '../support/errors.js';

/** `STEM.TIME`, or the next free second. */
export function newDirectory(parent: string, stem: string): string {
  for (let id = Math.floor(Date.now() / 1000); ; id++) {
    const directory = join(parent, `${stem}.${id}`);
    try {
      if (mkdirSync(directory, { recursive: true })) return directory;
    } catch (error) {
      throw fileError(parent, error);
    }
  }
}
