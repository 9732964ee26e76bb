import { appendFileSync, realpathSync, renameSync, statSync } from 'node:fs';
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
    const existing = statSync(file, { throwIfNoEntry: false });
    // A device or a pipe is written to, and a link followed. Renaming would put a file in their place.
    if (existing && !existing.isFile()) {
      writeTrace(trace, (bytes) => appendFileSync(file, bytes));
      return;
    }
    const place = existing ? realpathSync(file) : file;
    scratch = new ScratchDirectory(join(dirname(place), '.th-'));
    const staged = join(scratch.path, 'trace');
    writeNewFile(staged, (write) => writeTrace(trace, write, dirname(place)));
    renameSync(staged, place);
  } catch (error) {
    throw fileError(file, error);
  } finally {
    scratch?.remove();
  }
}
