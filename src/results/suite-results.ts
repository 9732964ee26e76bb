import type { Plan } from '../policy/plan.js';
import type { KnownFinding } from './known.js';
import type { Result, SubtestId } from './result.js';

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
  /** Set by a run that was asked for nothing but the fault-free subtest, and has run it. */
  readonly isFaultFreeOnly?: boolean | undefined;
  /** Findings that have been accepted. Reports show them as known, and they fail no run. */
  readonly known?: readonly KnownFinding[] | undefined;
  /** What is amiss with the directory's scripts, a line each. */
  readonly warnings?: readonly string[] | undefined;
  /** The shell command that runs one subtest again. */
  readonly replay: (subtest: SubtestId) => string;
}
