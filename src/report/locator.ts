import { type AccessType, kindOf } from '../access/access.js';
import { ANY, scopeEnd } from '../access/scope.js';
import type { Errdef } from '../errdef/errdef.js';
import type { HandlePlan, PlannedLocation } from '../policy/plan.js';
import { errdefOf } from '../results/errdef-of.js';
import type { Result } from '../results/result.js';
import type { SuiteResults } from '../results/suite-results.js';
import { compareRanks, groupBy } from '../support/group.js';
import type { TracedHandle } from '../trace/trace.js';

/** Where a fault landed, or where an errdef that never fired was aimed. */
interface Spot {
  readonly type: AccessType;
  readonly handle: number;
  readonly offset: number;
}

/** Finds the logged locations of one handle that hold an offset. */
class HandleIndex {
  private readonly starting: ReadonlyMap<number, readonly PlannedLocation[]>;
  /** A register access is faulted at its first byte. These can be faulted further in. */
  private readonly wide: readonly PlannedLocation[];
  private readonly firstSubtests = new Map<PlannedLocation, number>();

  constructor(
    readonly plan: HandlePlan,
    private readonly script: string | undefined,
  ) {
    const { handle, locations } = plan;
    this.starting = groupBy(locations, ({ offset }) => offset);
    this.wide = locations.filter(({ offset }) => handle.kind === 'dma' || handle.stepping?.includes(offset));
    // A script lists its errdefs in the order of the locations.
    let next = 1;
    for (const location of locations) {
      this.firstSubtests.set(location, next);
      next += location.errdefs;
    }
  }

  holding({ type, offset: at }: Spot): PlannedLocation[] {
    const around = this.wide.filter(({ offset, size }) => offset < at && at < offset + size);
    return [...(this.starting.get(at) ?? []), ...around].filter((location) => location.type === type);
  }

  /** How many lines a result lies from a location's own errdefs. It says nothing of one added by hand. */
  distance(location: PlannedLocation, { script, subtest }: Result): number {
    if (script !== this.script || subtest > this.plan.errdefs) return 0;
    if (location.errdefs === 0) return Infinity;
    const first = this.firstSubtests.get(location) ?? 0;
    return Math.max(first - subtest, subtest - (first + location.errdefs - 1), 0);
  }
}

/**
 * Gives each result to one logged location, or to none. A result does not say how long the faulted access
 * was, so where several locations hold its spot, its range and then its place in the script decide.
 */
export function locateResults({
  plan,
  scripts,
  results,
}: SuiteResults): Map<PlannedLocation | undefined, Result[]> {
  const indexes = plan.handles.map((handlePlan, index) => new HandleIndex(handlePlan, scripts[index]));
  return groupBy(results, (result) => {
    const errdef = errdefOf(result);
    const spot = errdef && ('fault' in result ? result.fault : intendedSpot(errdef));
    if (!errdef || !spot) return undefined;
    const candidates = indexes
      .filter((index) => isOnHandle(index.plan.handle, errdef, spot))
      .flatMap((index) =>
        index.holding(spot).map((location) => ({
          location,
          rank: [Number(!contains(location, errdef)), index.distance(location, result), location.size],
        })),
      );
    return candidates.sort((a, b) => compareRanks(a.rank, b.rank))[0]?.location;
  });
}

function intendedSpot({ types: [type, ...otherTypes], handle, offset }: Errdef): Spot | undefined {
  return type && otherTypes.length === 0 && handle !== ANY ? { type, handle, offset } : undefined;
}

function isOnHandle(handle: TracedHandle, { driver, instance }: Errdef, spot: Spot): boolean {
  return (
    handle.number === spot.handle &&
    handle.kind === kindOf(spot.type) &&
    handle.driver === driver &&
    (instance === ANY || handle.instance === instance)
  );
}

function contains({ offset, size }: PlannedLocation, errdef: Errdef): boolean {
  return offset <= errdef.offset && scopeEnd(errdef) <= offset + size;
}
