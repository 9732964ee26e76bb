import { realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ScratchDirectory } from '../../src/support/scratch.js';

/** An empty directory that goes away with the test file's process, even where all its tests are skipped. */
export function tempDirectory() {
  return realpathSync(new ScratchDirectory(join(tmpdir(), 'th-test-')).path);
}
