import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, fileError, InputError } from '../support/errors.js';
import { writeNewFile } from '../support/files.js';
import { ScratchDirectory } from '../support/scratch.js';
import { RelativePaths } from '../support/stored-paths.js';
import { needsFormat3 } from '../trace/trace.js';
import { writeTrace } from '../trace/write.js';
import type { Draft } from './draft.js';
import {
  formatManifest,
  MANIFEST_FILE,
  PLAN_FILE,
  PLAN_FORMAT,
  type ScriptEntry,
  suiteName,
  TRACE_FILE,
} from './settings.js';

/** The directory exists, but nothing can be made in it. */
export class UnwritableError extends InputError {}

/**
 * Writes a test directory into `parent`, and returns its path. It is built out of sight and renamed,
 * so it appears whole or not at all. Without an id it takes the time, or the next free second.
 */
export function writeSuite(draft: Draft, parent: string, id?: number): string {
  const scratch = scratchIn(parent);
  try {
    const staged = join(scratch.path, 'suite');
    // The scratch directory lies beside the final one, so the same paths lead out of both.
    const paths = new RelativePaths(scratch.path);
    const scripts = stage(draft, staged, paths);
    writeNewFile(join(staged, TRACE_FILE), (write) => writeTrace(draft.trace, write, scratch.path));
    let master = join(staged, 'master');
    for (let candidate = id ?? Math.floor(Date.now() / 1000); ; candidate++) {
      const manifest = { ...draft.manifest, id: candidate, scripts };
      const directory = join(parent, suiteName(manifest));
      const named = join(staged, suiteName(manifest));
      renameSync(master, named);
      master = named;
      writeFileSync(
        join(staged, MANIFEST_FILE),
        formatManifest(manifest, paths, needsFormat3(draft.trace.info)),
      );
      if (publish(staged, directory)) return directory;
      if (id !== undefined)
        throw InputError.at(
          directory,
          undefined,
          'it exists already, and nothing is ever overwritten; choose another --id',
        );
    }
  } catch (error) {
    throw fileError(parent, error);
  } finally {
    scratch.remove();
  }
}

function scratchIn(parent: string): ScratchDirectory {
  try {
    mkdirSync(parent, { recursive: true });
    return new ScratchDirectory(join(parent, '.th-'));
  } catch (error) {
    const isRefused = ['EACCES', 'EPERM', 'EROFS', 'ENOENT'].includes(codeOf(error) ?? '');
    throw isRefused ? new UnwritableError(`${parent}: cannot be written`) : fileError(parent, error);
  }
}

function stage(draft: Draft, directory: string, paths: RelativePaths): ScriptEntry[] {
  const put = (name: string, text: string, mode?: number): void =>
    writeNewFile(join(directory, name), (write) => write(text), mode);
  mkdirSync(directory);
  const entries: ScriptEntry[] = [];
  for (const { text, ...entry } of draft.scripts(paths)) {
    put(entry.name, text, 0o777);
    entries.push(entry);
  }
  put('master', draft.master, 0o777);
  put(PLAN_FILE, `${JSON.stringify({ format: PLAN_FORMAT, ...draft.plan })}\n`);
  return entries;
}

/** False if the name is taken. */
function publish(staged: string, directory: string): boolean {
  if (existsSync(directory)) return false;
  try {
    renameSync(staged, directory);
    return true;
  } catch (error) {
    if (codeOf(error) === 'ENOTEMPTY' || codeOf(error) === 'EEXIST') return false;
    throw error;
  }
}
