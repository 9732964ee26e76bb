import type { Errdef } from '../errdef/errdef.js';

/** Ways to spare a subtest what it shares with the fault-free one. None may change how it ends. */
export interface Shortcuts {
  /** Whether it holds a rehearsal of the fault-free subtest that follows this prelude. */
  hasRehearsed(preludeKey: string): boolean;
  /** Follows `steps`, which are the fault-free subtest from its `reset` on. It keeps them only if they repeat. */
  rehearse(steps: () => Promise<void>): Promise<void>;
  /**
   * Runs a subtest with one errdef. `attempt` takes its steps from the `reset` on, with a new injector each time that
   * it is called, and must let any rejection through. Up to the fault, its calls must be those that were rehearsed.
   * @param mayRejoin whether it would take those steps to their end, too, if the driver did as it does with no fault
   * @returns `rejoined` where the last attempt was cut short, on proof that the driver would do just that from then on
   */
  run<End>(errdef: Errdef, mayRejoin: boolean, attempt: () => Promise<End>): Promise<End | 'rejoined'>;
}
