// Which code a suite's subtests ran, from its results and its `code/`.
import { statSync } from 'node:fs';
import { InputError } from '../support/errors.js';
import { groupBy } from '../support/group.js';
import type { Runs } from '../support/runs.js';
import type { UnmeasuredCode } from '../targets/code.js';
import {
  faultFreeFile,
  faultFreeIds,
  readFaultFreeCode,
  readLearningCode,
  readMap,
  type StoredMap,
} from './code-files.js';
import type { Result } from './result.js';

/** Of one build of the driver. */
export interface SuiteCode {
  readonly map: StoredMap;
  /** What each fault-free subtest ran, by the name that `Result.code` has for it. */
  readonly faultFree: Readonly<Record<string, Runs>>;
  /** What ran in the trials from which the suite's device came. */
  readonly learning?: Runs | undefined;
}

/**
 * Where the driver was rebuilt between runs, this is of the build that most results are of.
 * @param directories copies of one test directory
 * @returns undefined where no run measured any code, or tried to
 */
export function suiteCode(
  directories: readonly string[],
  results: readonly Result[],
): SuiteCode | UnmeasuredCode | undefined {
  const homes = new Map(directories.flatMap((each) => faultFreeIds(each).map((id) => [id, each])));
  const uses = groupBy(results, ({ code }) => code?.faultFree);
  const used = [...homes].filter(([id]) => uses.has(id));
  if (used.length === 0 && results.some(({ code }) => code))
    return { unmeasured: 'the test directory has lost its folder code/: run it again' };
  // A fault-free subtest that passed leaves no result.
  const savedAt = ([id, home]: [string, string]): number => statSync(faultFreeFile(home, id)).mtimeMs;
  const wanted = used.length > 0 ? used : [...homes].sort((a, b) => savedAt(a) - savedAt(b)).slice(-1);
  try {
    const all = wanted.map(([id, home]) => ({ id, home, ...readFaultFreeCode(home, id) }));
    const builds = groupBy(
      all.filter((each) => 'build' in each),
      ({ build }) => build,
    );
    const weight = (group: readonly { id: string }[]): number =>
      group.reduce((sum, { id }) => sum + (uses.get(id)?.length ?? 0), 0);
    const [chosen] = [...builds.values()].sort((a, b) => weight(b) - weight(a));
    if (chosen) {
      const [{ home, build }] = chosen;
      return {
        map: readMap(home, build),
        learning: readLearningCode(home, build),
        faultFree: Object.fromEntries(chosen.map(({ id, ran }) => [id, ran])),
      };
    }
    const unmeasured = all.find((each) => 'unmeasured' in each)?.unmeasured;
    return unmeasured === undefined ? undefined : { unmeasured };
  } catch (error) {
    // The verdicts stand without it.
    if (error instanceof InputError) return { unmeasured: error.message };
    throw error;
  }
}
