import type { Rules } from '../errdef/errdef.js';
import type { Flags } from '../flags/flags.js';

/** Everything that decides which errdefs a trace gives. */
export interface Selection
  extends Pick<
    Readonly<Flags>,
    'name' | 'instance' | 'access' | 'handle' | 'range' | 'policy' | 'operation' | 'accChk' | 'wait'
  > {
  /** For the random operands. */
  readonly seed?: number;
  /** Thin the errdefs to this many. */
  readonly max?: number;
  readonly keepDuplicates?: boolean;
  /** Whether the target has handle checks, and so gets `-f` errdefs. By default, as the trace says. */
  readonly handleChecks?: boolean;
  readonly rules?: Rules;
}

export const DEFAULT_SEED = 1;
export const MAX_ERRDEFS = 1_000_000;
