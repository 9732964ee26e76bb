// What `th check` leaves, and `th survey` for each driver: a test directory or two, beside their traces and targets.
import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { Suite } from '../suite/read.js';
import { MANIFEST_FILE, type Order, TRACE_FILE } from '../suite/settings.js';
import { namesIn } from '../support/files.js';

/** The id of the test directory with the faults, and of the one that only replays a failure on a dead device. */
export const CHECK_IDS = { faults: 1, dead: 2 } as const;
export const DEAD_TRACE = 'dead.csv';

/** The nth failure that was met while learning has its target and trace in this, and a test directory of its own. */
export const failureDirectory = (nth: number): string => `failure.${nth}`;
export const failureId = (nth: number): number => CHECK_IDS.dead + nth;

export function failuresIn(directory: string): number[] {
  const numbers: number[] = [];
  while (existsSync(join(directory, failureDirectory(numbers.length + 1)))) numbers.push(numbers.length + 1);
  return numbers;
}

/** A check's test directories, the one with the faults first. Of the others, only the fault-free subtest is of use. */
export function partsOfCheck(directory: string): [string, ...string[]] | undefined {
  const has = (...path: string[]): boolean => existsSync(join(directory, ...path));
  if (has(MANIFEST_FILE) || !has(TRACE_FILE)) return undefined;
  const [name, another] = namesIn(directory).filter(
    (each) => each.endsWith(`.test.${CHECK_IDS.faults}`) && has(each, MANIFEST_FILE),
  );
  if (name === undefined || another !== undefined) return undefined;
  const ids = [...(has(DEAD_TRACE) ? [CHECK_IDS.dead] : []), ...failuresIn(directory).map(failureId)];
  const others = ids.map((id) => name.replace(/\d+$/, String(id))).filter((each) => has(each, MANIFEST_FILE));
  return [join(directory, name), ...others.map((each) => join(directory, each))];
}

/** Earlier releases did not store a check's order. */
export function orderOf({ manifest, directory }: Suite): Order {
  const isInCheck =
    manifest.id === CHECK_IDS.faults && /\.check\.\d+$/.test(basename(dirname(resolve(directory))));
  return manifest.settings.order ?? (isInCheck ? 'likeliest' : 'scripts');
}
