import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

const made = [];
afterAll(() => {
  for (const directory of made) rmSync(directory, { recursive: true, force: true });
});

/** An empty directory that goes away with the test file. */
export function tempDirectory() {
  made.push(realpathSync(mkdtempSync(join(tmpdir(), 'th-test-'))));
  return made.at(-1);
}
