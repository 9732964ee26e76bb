import type { Rules } from '../errdef/errdef.js';
import type { Result, SubtestId } from '../results/result.js';
import type { SubtestSettings } from '../subtest/subtest-runner.js';
import type { EditedSubtest } from './edited-errdefs.js';
import type { ScriptSetup } from './script-setup.js';

export const LOGS_DIRECTORY = 'logs';

export interface JobSetup {
  readonly directory: string;
  readonly target: string | undefined;
  /** Whether that is the target that the directory names. */
  readonly isOwnTarget: boolean;
  readonly rules: Rules | undefined;
  readonly subtests: SubtestSettings;
  readonly scripts: Readonly<Record<string, ScriptSetup>>;
  /** Each job checks these against its target before it runs anything. */
  readonly edited: readonly EditedSubtest[];
}

export type ToJob = { readonly setup: JobSetup } | { readonly batch: readonly SubtestId[] };

export interface BatchResults {
  /** For the start of the batch, in order. What is left of it goes back in the queue. */
  readonly results: readonly Result[];
  /** Whether there was time for more. */
  readonly isEarly: boolean;
}

export type FromJob =
  | BatchResults
  | { readonly note: string }
  /** The run cannot go on. */
  | { readonly fatal: string; readonly isInputError: boolean };
