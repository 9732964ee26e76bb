// A driver's directory in a survey. Nothing in it is ever removed.
import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import {
  CHECK_IDS,
  DEAD_TRACE,
  failureDirectory,
  failureId,
  failuresIn,
  WORKLOADS_DIRECTORY,
  workloadIdsIn,
} from '../results/check-directory.js';
import { suiteName, TRACE_FILE } from '../suite/settings.js';
import { fileError, InputError } from '../support/errors.js';
import { kindOfPath, namesIn, readText } from '../support/files.js';
import { LEARNED_FILE, rulesFileName } from './learned-target.js';
import { REPORT_FILE } from './saved-report.js';
import { ENTRY_FILE, readEntry } from './survey-entry.js';
import { fixupNames } from './workload-files.js';

export const NOTES_FILE = 'notes.txt';
const TARGET_FILE = 'target.json';
const DEAD_TARGET_FILE = 'dead.json';

/** Refuses a directory that no survey has made. Returns whether one has. */
export function isBegun(out: string, driver: string): boolean {
  const directory = join(out, driver);
  if (!existsSync(directory) || (kindOfPath(directory) === 'directory' && namesIn(directory).length === 0))
    return false;
  // The dead device's file is among the first that a survey writes.
  if (keysOf(join(directory, DEAD_TARGET_FILE))?.device?.blank === 'dead' || readEntry(out, driver))
    return true;
  throw InputError.at(directory, undefined, 'it is not from a survey: move it, or choose another --out');
}

/** The `kernel` key that a driver was checked under. */
export function kernelKeyOf(out: string, driver: string): unknown {
  return keysOf(join(out, driver, TARGET_FILE))?.kernel;
}

/** Makes room for a check. The files of an earlier one move to `earlier.N`, since the user may have edited them. */
export function makeRoom(out: string, driver: string): string {
  const directory = join(out, driver);
  const ours = [
    ENTRY_FILE,
    REPORT_FILE,
    NOTES_FILE,
    TRACE_FILE,
    DEAD_TRACE,
    ...fixupNames(),
    ...Object.values(CHECK_IDS).map((id) => suiteName({ driver, id })),
    ...failuresIn(directory).flatMap((nth) => [
      failureDirectory(nth),
      suiteName({ driver, id: failureId(nth) }),
    ]),
    ...workloadIdsIn(directory).map((id) => suiteName({ driver, id })),
    WORKLOADS_DIRECTORY,
    LEARNED_FILE,
    rulesFileName(driver),
    TARGET_FILE,
    DEAD_TARGET_FILE,
  ];
  try {
    mkdirSync(directory, { recursive: true });
    const names = namesIn(directory);
    const earlier = ours.filter((name) => names.includes(name));
    let number = 1;
    while (names.includes(`earlier.${number}`)) number++;
    if (earlier.length > 0) mkdirSync(join(directory, `earlier.${number}`));
    for (const name of earlier) renameSync(join(directory, name), join(directory, `earlier.${number}`, name));
    return directory;
  } catch (error) {
    throw fileError(directory, error);
  }
}

function keysOf(file: string): { kernel?: unknown; device?: { blank?: unknown } } | undefined {
  try {
    return JSON.parse(readText(file));
  } catch {
    return undefined;
  }
}
