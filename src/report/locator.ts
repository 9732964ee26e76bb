import { type AccessType, kindOf } from '../errdef/access.js';
import { ANY, type Errdef, scopeEnd } from '../errdef/errdef.js';
import type { HandlePlan, Plan, PlannedLocation } from '../policy/plan.js';
import type { TracedHandle } from '../trace/trace.js';
import { errdefOf } from './errdef-of.js';
import { groupBy } from './group.js';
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
  const handles = plan.handles.map((handlePlan) => ({ handle: handlePlan.handle, at: indexOf(handlePlan) }));
  const located = new Map<PlannedLocation, Result[]>();
  const hasRoom = (location: PlannedLocation): boolean =>
    (located.get(location)?.length ?? 0) < location.errdefs;

  for (const result of results) {
    const errdef = errdefOf(result);
    const spot = errdef && ('fault' in result ? result.fault : aimOf(errdef));
    if (!errdef || !spot) continue;
    const candidates = handles
      .filter(({ handle }) => isOnHandle(handle, errdef, spot))
      .flatMap(({ at }) => at(spot.offset))
      .filter(({ type }) => type === spot.type)
      .sort(likeliestFirst(errdef));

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

function isOnHandle(handle: TracedHandle, { driver, instance }: Errdef, spot: Spot): boolean {
  return (
    handle.number === spot.handle &&
    handle.kind === kindOf(spot.type) &&
    handle.driver === driver &&
    (instance === ANY || handle.instance === instance)
  );
}

/** A register access is faulted at its first byte. A transfer or a stepping access can be faulted further in. */
function indexOf({ handle, locations }: HandlePlan): (offset: number) => PlannedLocation[] {
  const starting = groupBy(locations, ({ offset }) => offset);
  const wide = locations.filter(({ offset }) => handle.kind === 'dma' || handle.stepping?.includes(offset));
  return (at) => [
    ...(starting.get(at) ?? []),
    ...wide.filter(({ offset, size }) => offset < at && at < offset + size),
  ];
}

/** One that has errdefs, then one that the errdef's range fits in, then the shortest. */
function likeliestFirst(errdef: Errdef): (a: PlannedLocation, b: PlannedLocation) => number {
  const fits = ({ offset, size }: PlannedLocation): number =>
    Number(offset <= errdef.offset && scopeEnd(errdef) <= offset + size);
  return (a, b) => Math.sign(b.errdefs) - Math.sign(a.errdefs) || fits(b) - fits(a) || a.size - b.size;
}
