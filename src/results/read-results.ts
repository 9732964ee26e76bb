import { readPlan } from '../suite/plan-file.js';
import { readSuite, type Suite } from '../suite/read.js';
import { storedName, suiteName } from '../suite/settings.js';
import { digest } from '../support/digest.js';
import { groupBy } from '../support/group.js';
import { counted } from '../support/text.js';
import { type PartOfCheck, partsOfCheck } from './check-directory.js';
import { listSubtests } from './list-subtests.js';
import { replayer } from './replay-line.js';
import { isFailure, isFaultFree, type Result, type SubtestId, subtestKey } from './result.js';
import { matchResults, ResultsFile } from './results-file.js';
import { suiteCode } from './suite-code.js';
import { asSiblings, type SuiteResults } from './suite-results.js';

export function suiteResults(
  suite: Suite,
  subtests: readonly SubtestId[],
  results: readonly Result[],
  replay: SuiteResults['replay'],
  copies: readonly Suite[] = [suite],
): SuiteResults {
  const { manifest } = suite;
  const scripts = manifest.scripts.map(({ name }) => name);
  return {
    name: suiteName(manifest),
    driver: manifest.driver,
    plan: readPlan(suite.directory),
    scripts,
    subtests: subtests.filter((id) => !isFaultFree(id)).length,
    results,
    code: suiteCode(
      copies.map(({ directory }) => directory),
      results,
    ),
    warnings: suite.warnings,
    replay,
  };
}

/** The results that test directories hold, or checks'. Directories with the same scripts are shards, and are merged. */
export function readResults(
  directories: readonly string[],
  note: (message: string) => void = () => {},
): SuiteResults[] {
  const parts = directories.flatMap((given) => {
    const ofCheck = partsOfCheck(given);
    return (ofCheck ?? [{ directory: given }]).map(({ directory, hasNoFaults }: PartOfCheck) => ({
      directory,
      hasNoFaults,
      suite: readSuite(directory),
      family: ofCheck?.[0].directory ?? given,
    }));
  });
  const groups = groupBy(parts, ({ suite }) => {
    const { target, coverAttach } = suite.manifest.settings;
    const named = target && storedName(target, suite.directory, suite.manifest);
    return digest([
      named,
      coverAttach,
      suite.scripts.map(({ writtenHook }) => writtenHook),
      listSubtests(suite),
    ]);
  });
  const families = groupBy(groups.values(), ([{ family }]) => family);
  return [...families.values()].flatMap((family) => {
    const suites = family.map(([first, ...rest]) => {
      const merged = merge([first.suite, ...rest.map(({ suite }) => suite)], note);
      const isFaultFreeOnly =
        first.hasNoFaults && merged.results.length > 0 && merged.results.every(isFaultFree);
      return isFaultFreeOnly ? { ...merged, subtests: 0, isFaultFreeOnly } : merged;
    });
    return suites.length > 1 ? asSiblings(suites) : suites;
  });
}

function merge(copies: readonly [Suite, ...Suite[]], note: (message: string) => void): SuiteResults {
  const [first] = copies;
  const subtests = listSubtests(first);
  const merged = new Map<SubtestId, Result>();
  const replays = new Map<string, SuiteResults['replay']>();

  for (const { directory } of copies) {
    const byTarget = new Map<string | undefined, SuiteResults['replay']>();
    const { bySubtest, leftOver } = matchResults(subtests, new ResultsFile(directory).read());
    if (leftOver.length > 0)
      note(
        `${directory}: left out ${counted(leftOver.length, 'result')} for errdefs that the scripts no longer hold`,
      );
    for (const [id, result] of bySubtest) {
      const other = merged.get(id);
      if (other && weight(other) >= weight(result)) continue;
      merged.set(id, result);
      const replay = byTarget.get(result.target) ?? replayer(directory, result.target);
      byTarget.set(result.target, replay);
      replays.set(subtestKey(id), replay);
    }
  }
  const fallback = replayer(first.directory);
  const results = subtests.flatMap((id) => merged.get(id) ?? []);
  return suiteResults(
    first,
    subtests,
    results,
    (id) => (replays.get(subtestKey(id)) ?? fallback)(id),
    copies,
  );
}

/** Where two copies ran the same subtest, a failure must not be hidden, and any verdict beats an error. */
function weight(result: Result): number {
  if (isFailure(result)) return 2;
  return result.verdict === 'error' ? 0 : 1;
}
