import { failsTheRun, findingsOf } from './findings.js';
import { faultOf, isFailure, isFaultFree, type Result } from './result.js';
import type { SuiteResults } from './suite-results.js';

type ExitStatus = 0 | 1 | 2;

/** 0 fine, 1 the driver failed a subtest, 2 the harness did or nothing was tested. */
export function exitStatusOf(results: readonly Result[]): ExitStatus {
  if (hasErrors(results)) return 2;
  if (results.some(isFailure)) return 1;
  return hasTested(results) ? 0 : 2;
}

/**
 * The status of `th run` and `th report`. A known finding does not count, and a missing result is no success.
 * @param options `mayBeUnfinished` is for a run that was meant to stop early
 */
export function exitStatusOfSuites(
  suites: readonly SuiteResults[],
  options: { mayBeUnfinished?: boolean } = {},
): ExitStatus {
  const hasNewFailure = (suite: SuiteResults): boolean =>
    findingsOf(suite).some((finding) => failsTheRun(finding, suite));
  const isComplete = (suite: SuiteResults): boolean =>
    (suite.isFaultFreeOnly === true || hasTested(suite.results) || hasTestedSibling(suite)) &&
    (options.mayBeUnfinished === true || finishedCount(suite) >= suite.subtests);
  if (suites.some(({ results }) => hasErrors(results))) return 2;
  if (suites.some(hasNewFailure)) return 1;
  return suites.length > 0 && suites.every(isComplete) ? 0 : 2;
}

function hasTestedSibling({ siblingResults = [] }: SuiteResults): boolean {
  return siblingResults.some((result) => faultOf(result) !== undefined);
}

function hasErrors(results: readonly Result[]): boolean {
  return results.some(({ verdict }) => verdict === 'error');
}

/** A failure with no errdef is something learnt, but it does not stand in for errdefs that all came to nothing. */
export function hasTested(results: readonly Result[]): boolean {
  if (results.every(isFaultFree)) return results.some(isFailure);
  return results.some((result) => faultOf(result) !== undefined);
}

/** How many of the scripts' errdefs have a result. */
export function finishedCount({ results }: SuiteResults): number {
  return results.length - results.filter(isFaultFree).length;
}
