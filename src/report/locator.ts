import { type AccessType, kindOf } from '../errdef/access.js';
import { ANY, type Errdef, scopeEnd } from '../errdef/errdef.js';
import type { HandlePlan, Plan, PlannedLocation } from '../policy/plan.js';
import { errdefOf } from './errdef-of.js';
import type { Result } from './result.js';

/** Where a fault landed, or where an errdef that never fired was aimed. */
interface Spot {
  readonly type: AccessType;
  readonly handle: number;
  readonly offset: number;
}

/**
 * Gives each result to one logged location, or to none. A result does not say how long the faulted
 * access was, so where several locations hold its spot they share the results as they share the errdefs.
 */
export function locateResults(plan: Plan, results: readonly Result[]): Map<PlannedLocation, Result[]> {
  const located = new Map<PlannedLocation, Result[]>();
  const known = new Map<string, PlannedLocation[]>();
  const hasRoom = (location: PlannedLocation): boolean =>
    (located.get(location)?.length ?? 0) < location.errdefs;

  for (const result of results) {
    const errdef = errdefOf(result);
    const spot = errdef && ('fault' in result ? result.fault : aimOf(errdef));
    if (!errdef || !spot) continue;
    const key = [
      spot.type,
      spot.handle,
      spot.offset,
      errdef.offset,
      errdef.length,
      errdef.instance,
      errdef.driver,
    ].join();
    const candidates = known.get(key) ?? candidatesFor(plan, errdef, spot);
    known.set(key, candidates);

    const location = candidates.find(hasRoom) ?? candidates[0];
    if (!location) continue;
    if (!located.has(location)) located.set(location, []);
    located.get(location)?.push(result);
  }
  return located;
}

function aimOf({ types: [type, ...otherTypes], handle, offset }: Errdef): Spot | undefined {
  return type && otherTypes.length === 0 && handle !== ANY ? { type, handle, offset } : undefined;
}

/** The likeliest first: one that has errdefs, then one that the range fits, then the shortest. */
function candidatesFor(plan: Plan, errdef: Errdef, spot: Spot): PlannedLocation[] {
  const fits = ({ offset, size }: PlannedLocation): boolean =>
    offset <= errdef.offset && scopeEnd(errdef) <= offset + size;
  return plan.handles
    .filter((handlePlan) => isOnHandle(handlePlan, errdef, spot))
    .flatMap((handlePlan) => handlePlan.locations.filter((location) => holds(handlePlan, location, spot)))
    .sort(
      (a, b) =>
        Math.sign(b.errdefs) - Math.sign(a.errdefs) || Number(fits(b)) - Number(fits(a)) || a.size - b.size,
    );
}

function isOnHandle({ handle }: HandlePlan, { driver, instance }: Errdef, spot: Spot): boolean {
  return (
    handle.kind === kindOf(spot.type) &&
    handle.number === spot.handle &&
    handle.driver === driver &&
    (instance === ANY || handle.instance === instance)
  );
}

/** A register access is faulted at its first byte. A transfer or a stepping access can be faulted further in. */
function holds({ handle }: HandlePlan, { type, offset, size }: PlannedLocation, spot: Spot): boolean {
  if (spot.offset < offset || spot.offset >= offset + Math.max(size, 1) || type !== spot.type) return false;
  return spot.offset === offset || handle.kind === 'dma' || (handle.stepping?.includes(offset) ?? false);
}
