import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

const BATCH = 512;

/** A short fingerprint of any JSON value, for noticing that it has changed. Test directories store these. */
export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);
}

/** The `digest` of a list that may be too long to make one string of. */
export function digestOfList(items: readonly string[]): string {
  const hash = createHash('sha256').update('[');
  for (let start = 0; start < items.length; start += BATCH) {
    if (start > 0) hash.update(',');
    hash.update(JSON.stringify(items.slice(start, start + BATCH)).slice(1, -1));
  }
  return hash.update(']').digest('hex').slice(0, 16);
}

export function digestOfBytes(...parts: readonly (string | Uint8Array)[]): string {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return hash.digest('hex').slice(0, 16);
}

export function digestOfTree(directory: string): string {
  const files = readdirSync(directory, { recursive: true, encoding: 'utf8' })
    .filter((name) => statSync(join(directory, name)).isFile())
    .sort();
  return digestOfBytes(...files.flatMap((name) => [name, readFileSync(join(directory, name))]));
}
