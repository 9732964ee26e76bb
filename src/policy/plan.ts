import type { AccessType } from '../access/access.js';
import { figure } from '../support/text.js';
import type { TracedHandle } from '../trace/trace.js';

export type FrequencyClass = 'rare' | 'median' | 'common';

/** Where a handle's counts divide into classes. */
export interface Cutoffs {
  /** Set under illumos' rules, which have cutoffs for each access type. */
  readonly type?: AccessType | undefined;
  readonly min: number;
  readonly max: number;
  readonly mean: number;
  /** Rare lies below this, and common above `common`. Under illumos' rules, on them too. */
  readonly rare: number;
  readonly common: number;
}

/** An access type, offset and transaction size on one handle. */
export interface PlannedLocation {
  readonly type: AccessType;
  readonly offset: number;
  readonly size: number;
  readonly count: number;
  /** The places in the driver that made these accesses, in order of first use. Absent where the trace has none. */
  readonly callers?: readonly string[] | undefined;
  /** Absent where the size policy or a flag left the location out before it was classed. */
  readonly class?: FrequencyClass | undefined;
  readonly selected: boolean;
  readonly errdefs: number;
  /** For a location without errdefs: flags that would give it some, such as `-p median operators`. */
  readonly reachedBy?: string | undefined;
}

export interface HandlePlan {
  readonly handle: TracedHandle;
  readonly accesses: number;
  readonly cutoffs: readonly Cutoffs[];
  /** Every logged location, by offset. */
  readonly locations: readonly PlannedLocation[];
  readonly errdefs: number;
  /** Errdefs that could not change the logged value, or gave the same value as another. */
  readonly dropped: number;
}

/** What a policy selects from a trace. It holds only plain JSON values. */
export interface Plan {
  readonly policy: readonly string[];
  readonly handles: readonly HandlePlan[];
  readonly errdefs: number;
  readonly dropped: number;
  /** Errdefs that `--max` took away. */
  readonly thinned: number;
}

/** Cutoffs for one access type are illumos', which include the count on the cutoff. */
export function describeCutoffs(
  { type, rare, common, min, mean, max }: Cutoffs,
  show: (value: number) => string = figure,
): { rare: string; common: string; counts: string } {
  const orEqual = type === undefined ? '' : '=';
  return {
    rare: `rare <${orEqual} ${show(rare)}`,
    common: `common >${orEqual} ${show(common)}`,
    counts: `min ${show(min)}, mean ${show(mean)}, max ${show(max)}`,
  };
}
