import type { Plan } from '../policy/plan.js';
import type { Result, SubtestId } from './result.js';

/** One test directory, or several copies of it that ran as shards, merged. */
export interface SuiteResults {
  /** The directory's name, `<driver>.test.<id>`. */
  readonly name: string;
  readonly driver: string;
  /** `plan.handles[n]` is the handle of `scripts[n]`. */
  readonly plan: Plan;
  readonly scripts: readonly string[];
  /** How many errdefs the scripts hold now. More than the results, where a run is unfinished. */
  readonly subtests: number;
  /** In the order of the scripts, and no subtest twice. */
  readonly results: readonly Result[];
  /** The shell command that runs one subtest again. */
  readonly replay: (subtest: SubtestId) => string;
}
