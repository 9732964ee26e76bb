import { createHash } from 'node:crypto';

/** A short fingerprint of any JSON value, for noticing that it has changed. */
export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);
}
