// What `th check` leaves, and `th survey` for each driver: test directories, beside their traces and targets.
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

/** The workloads that are no services have their fixups and traces in this, and the nth a test directory of its own. */
export const WORKLOADS_DIRECTORY = 'workloads';
export const workloadId = (nth: number): number => 100 + nth;

/** The ids of those test directories. */
export function workloadIdsIn(directory: string): number[] {
  if (!existsSync(join(directory, WORKLOADS_DIRECTORY))) return [];
  const ids = namesIn(directory).map((name) => Number(/\.test\.(\d{3})$/.exec(name)?.[1]));
  return ids.filter((id) => id > workloadId(0));
}

export function failuresIn(directory: string): number[] {
  const numbers: number[] = [];
  while (existsSync(join(directory, failureDirectory(numbers.length + 1)))) numbers.push(numbers.length + 1);
  return numbers;
}

export interface PartOfCheck {
  readonly directory: string;
  /** Set where only its fault-free subtest is of use. */
  readonly hasNoFaults?: boolean;
}

/** A check's test directories, the one of the service workloads first. */
export function partsOfCheck(directory: string): [PartOfCheck, ...PartOfCheck[]] | undefined {
  const has = (...path: string[]): boolean => existsSync(join(directory, ...path));
  if (has(MANIFEST_FILE) || !has(TRACE_FILE)) return undefined;
  const [name, another] = namesIn(directory).filter(
    (each) => each.endsWith(`.test.${CHECK_IDS.faults}`) && has(each, MANIFEST_FILE),
  );
  if (name === undefined || another !== undefined) return undefined;
  const ids = [...(has(DEAD_TRACE) ? [CHECK_IDS.dead] : []), ...failuresIn(directory).map(failureId)];
  const partsWith = (numbers: readonly number[], hasNoFaults: boolean): PartOfCheck[] =>
    numbers
      .map((id) => name.replace(/\d+$/, String(id)))
      .filter((each) => has(each, MANIFEST_FILE))
      .map((each) => ({ directory: join(directory, each), hasNoFaults }));
  return [
    { directory: join(directory, name) },
    ...partsWith(workloadIdsIn(directory), false),
    ...partsWith(ids, true),
  ];
}

/** Earlier releases did not store a check's order. */
export function orderOf({ manifest, directory }: Suite): Order {
  const isInCheck =
    manifest.id === CHECK_IDS.faults && /\.check\.\d+$/.test(basename(dirname(resolve(directory))));
  return manifest.settings.order ?? (isInCheck ? 'likeliest' : 'scripts');
}
