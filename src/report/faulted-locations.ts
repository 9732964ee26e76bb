import type { HandlePlan, PlannedLocation } from '../policy/plan.js';
import { faultOf, type Result } from '../results/result.js';
import type { SuiteResults } from '../results/suite-results.js';
import { locateResults } from './locator.js';

/**
 * - `faulted`: at least one fault fired there.
 * - `not-fired`: subtests aimed at it ran, and each was not triggered, skipped or a harness error.
 * - `not-run`: it has errdefs, and none of them has a result.
 * - `left-out`: it has no errdefs. `reachedBy` names flags that would give it some.
 */
export const LOCATION_STATES = ['faulted', 'not-fired', 'not-run', 'left-out'] as const;
export type LocationState = (typeof LOCATION_STATES)[number];
export type LocationTotals = Readonly<Record<LocationState | 'locations', number>>;

export interface LocationOutcome extends PlannedLocation {
  readonly state: LocationState;
  readonly results: readonly Result[];
}

export interface HandleLocations extends HandlePlan {
  readonly script: string;
  readonly locations: readonly LocationOutcome[];
  readonly totals: LocationTotals;
}

/** What became of each logged location. */
export interface FaultedLocations {
  readonly handles: readonly HandleLocations[];
  readonly totals: LocationTotals;
  /** Faults that fired where the trace has no access, as an errdef added by hand can. */
  readonly unlogged: number;
}

export function faultedLocationsOf(suite: SuiteResults): FaultedLocations {
  const located = locateResults(suite);
  const handles = suite.plan.handles.map((handlePlan, index): HandleLocations => {
    const locations = handlePlan.locations.map((location) =>
      withState(location, located.get(location) ?? []),
    );
    return { ...handlePlan, script: suite.scripts[index] ?? '', locations, totals: totalsOf(locations) };
  });
  return {
    handles,
    totals: totalsOf(handles.flatMap(({ locations }) => locations)),
    unlogged: located.get(undefined)?.filter(hasFired).length ?? 0,
  };
}

function hasFired(result: Result): boolean {
  return faultOf(result) !== undefined;
}

function withState(location: PlannedLocation, results: readonly Result[]): LocationOutcome {
  if (results.length > 0)
    return { ...location, state: results.some(hasFired) ? 'faulted' : 'not-fired', results };
  return { ...location, state: location.errdefs > 0 ? 'not-run' : 'left-out', results };
}

function totalsOf(locations: readonly LocationOutcome[]): LocationTotals {
  const totals = { locations: locations.length, faulted: 0, 'not-fired': 0, 'not-run': 0, 'left-out': 0 };
  for (const { state } of locations) totals[state]++;
  return totals;
}
