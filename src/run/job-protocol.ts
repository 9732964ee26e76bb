import type { Rules } from '../errdef/errdef.js';
import type { Result, SubtestId } from '../results/result.js';
import type { ScriptSetup } from './script-setup.js';

export const LOGS_DIRECTORY = 'logs';

export interface JobSetup {
  readonly directory: string;
  readonly target: string | undefined;
  readonly rules: Rules | undefined;
  readonly coverAttach: boolean;
  readonly defaultWait: number;
  readonly scripts: Readonly<Record<string, ScriptSetup>>;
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
