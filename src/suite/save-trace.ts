import { renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileError } from '../support/errors.js';
import { writeNewFile } from '../support/files.js';
import { ScratchDirectory } from '../support/scratch.js';
import type { Trace } from '../trace/trace.js';
import { writeTrace } from '../trace/write.js';

/** Writes a trace as CSV. The file appears whole or not at all, and replaces any of that name. */
export function saveTrace(trace: Trace, file: string): void {
  let scratch: ScratchDirectory | undefined;
  try {
    scratch = new ScratchDirectory(join(dirname(file), '.th-'));
    const staged = join(scratch.path, 'trace');
    writeNewFile(staged, (write) => writeTrace(trace, write));
    renameSync(staged, file);
  } catch (error) {
    throw fileError(file, error);
  } finally {
    scratch?.remove();
  }
}
