import type { Plan } from '../policy/plan.js';
import type { UnmeasuredCode } from '../targets/code.js';
import type { KnownFinding } from './match-known.js';
import type { FailureVerdict, Result, SubtestId } from './result.js';
import type { SuiteCode } from './suite-code.js';

/** One test directory, or several copies of it that ran as shards, merged. */
export interface SuiteResults {
  /** The directory's name, `<driver>.test.<id>`. */
  readonly name: string;
  readonly driver: string;
  /** `plan.handles[n]` is the handle of `scripts[n]`. */
  readonly plan: Plan;
  readonly scripts: readonly string[];
  /** How many errdefs the scripts hold now. The fault-free subtest is not counted. */
  readonly subtests: number;
  /** In the order of the scripts, and no subtest twice. */
  readonly results: readonly Result[];
  /** Absent where the target does not measure code, or the results are older than that. */
  readonly code?: SuiteCode | UnmeasuredCode | undefined;
  /** Set by a run that was asked for nothing but the fault-free subtest, and has run it. */
  readonly isFaultFreeOnly?: boolean | undefined;
  /** Findings that have been accepted. Reports show them as known, and they fail no run. */
  readonly known?: readonly KnownFinding[] | undefined;
  /** The verdicts that give status 1. By default, every failure does. */
  readonly failOn?: readonly FailureVerdict[] | undefined;
  /** The results of the same check's other suites. Their bugs share no title and no known line with this one's. */
  readonly siblingResults?: readonly Result[] | undefined;
  /** What is amiss with the directory's scripts, a line each. */
  readonly warnings?: readonly string[] | undefined;
  /** The shell command that runs one subtest again. */
  readonly replay: (subtest: SubtestId) => string;
}

/** Suites that tested one build of a driver. */
export function asSiblings(suites: readonly SuiteResults[]): SuiteResults[] {
  return suites.map((suite) => ({
    ...suite,
    siblingResults: suites.flatMap((other) => (other === suite ? [] : other.results)),
  }));
}
