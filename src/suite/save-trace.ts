import { appendFileSync, realpathSync, renameSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileError, InputError } from '../support/errors.js';
import { isOursToReplace, kindOfPath, notOursError, writeNewFile } from '../support/files.js';
import { ScratchDirectory } from '../support/scratch.js';
import type { Trace } from '../trace/trace.js';
import { writeTrace } from '../trace/write.js';

/** Refuses a place where a trace cannot be saved, or would replace a file of the user's. */
export function checkTraceFile(file: string): void {
  if (kindOfPath(dirname(file)) === undefined)
    throw InputError.at(file, undefined, 'its directory does not exist; make it first');
  if (kindOfPath(file) === 'directory')
    throw InputError.at(file, undefined, 'it is a directory; name a file');
  if (!isOursToReplace(file, /^# format: th-trace /)) throw notOursError(file, 'trace', '--trace');
}

/** Writes a trace as CSV. The file appears whole or not at all, and replaces only an earlier trace. */
export function saveTrace(trace: Trace, file: string): void {
  checkTraceFile(file);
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
