import { ACCESS_TYPES, type AccessType, HANDLE_KINDS, kindOf, typesOf } from '../access/access.js';
import { ANY, inScope } from '../access/scope.js';
import { scopeOf } from '../flags/errdef-line.js';
import { InputError } from '../support/errors.js';
import { appended } from '../support/group.js';
import { unknown } from '../support/suggest.js';
import { counted, isSameName } from '../support/text.js';
import { LIMITS } from '../trace/limits.js';
import type { Site, Trace, TracedHandle } from '../trace/trace.js';
import { byteSizes, namesAny, type Policy, SIZE_POLICIES } from './policy.js';
import type { Selection } from './selection.js';

/** How the rows of one site reach a location. */
export interface Source {
  readonly site: number;
  /** More than 1 where a repeated access to a FIFO was split. */
  readonly accessesPerRow: number;
  /** Whether the row's value is this location's, which it is not further along a repeated access. */
  readonly hasValue: boolean;
  /** Bytes of one element. */
  readonly width: number;
  readonly caller: string | undefined;
}

export interface Location {
  readonly type: AccessType;
  readonly offset: number;
  readonly size: number;
  count: number;
  sources: Source[];
  /** What left it out before it could be classed. */
  readonly excludedBy: 'flags' | 'size' | undefined;
}

export interface HandleLocations {
  readonly handle: TracedHandle;
  /** All of the handle's sites, selected or not, by their index in the trace. */
  readonly sites: ReadonlyMap<number, Site>;
  readonly locations: readonly Location[];
}

export function callersOf({ sources }: Location): string[] | undefined {
  if (sources.every(({ caller }) => caller === undefined)) return undefined;
  return [...new Set(sources.flatMap(({ caller }) => caller ?? []))];
}

export function steps(site: Site, handle: TracedHandle): boolean {
  return site.repcount > 1 && (handle.stepping?.includes(site.offset) ?? false);
}

/** The selected handles of one driver, each with its locations counted. */
export function countLocations(trace: Trace, selection: Selection, policy: Policy): HandleLocations[] {
  const {
    failure,
    handles: [known],
  } = trace.info;
  // A driver that fails with no errdef needs a script all the same, to show that again.
  const spare = failure !== undefined && known ? [{ handle: known, sites: new Map(), locations: [] }] : [];
  if (trace.length === 0 && spare.length > 0) return spare;
  const handles = sitesByHandle(trace, selection)
    .map(({ handle, sites }) => ({ handle, sites, locations: locationsOf(handle, sites, selection, policy) }))
    .filter(({ locations }) => locations.some(({ excludedBy }) => excludedBy !== 'flags'))
    .sort(
      ({ handle: a }, { handle: b }) =>
        a.instance - b.instance ||
        HANDLE_KINDS.indexOf(a.kind) - HANDLE_KINDS.indexOf(b.kind) ||
        a.number - b.number,
    );
  return handles.length > 0 ? handles : spare;
}

function sitesByHandle(trace: Trace, selection: Selection): Omit<HandleLocations, 'locations'>[] {
  const driver = chooseDriver(trace, selection.name);
  const { instance = ANY } = selection;
  const handles = new Map<string, { handle: TracedHandle; sites: Map<number, Site> }>();
  for (const [index, site] of trace.sites.entries()) {
    if (site.driver !== driver || (instance !== ANY && site.instance !== instance)) continue;
    const key = `${site.instance} ${kindOf(site.type)} ${site.handle}`;
    const group = handles.get(key) ?? { handle: trace.handleOf(site), sites: new Map() };
    group.sites.set(index, site);
    handles.set(key, group);
  }
  if (handles.size > 0) return [...handles.values()];
  const traced = new Set(trace.sites.filter((site) => site.driver === driver).map((site) => site.instance));
  throw new InputError(
    `the trace has no instance ${instance} of ${driver}: give -i ${[...traced].join(' or ')}`,
  );
}

function chooseDriver(trace: Trace, name: string | undefined): string {
  const drivers = [...new Set(trace.sites.map(({ driver }) => driver))];
  const [first, second] = drivers;
  if (first === undefined) throw new InputError('the trace has no accesses');
  const named = drivers.find((driver) => name !== undefined && isSameName(driver, name));
  if (name !== undefined && named === undefined) throw new InputError(unknown('driver', name, drivers));
  if (name === undefined && second !== undefined) {
    throw new InputError(`the trace has several drivers: choose from ${drivers.join(', ')} with -n`);
  }
  return named ?? first;
}

function locationsOf(
  handle: TracedHandle,
  sites: ReadonlyMap<number, Site>,
  selection: Selection,
  policy: Policy,
): Location[] {
  const types = selection.access?.length ? typesOf(selection.access) : ACCESS_TYPES;
  const scope = scopeOf(selection);
  const sizes = byteSizes(policy);
  const keepsEverySize = !namesAny(policy, SIZE_POLICIES);
  const locations = new Map<string, Location>();

  for (const [index, site] of sites) {
    const { type, repcount } = site;
    const isMultibyte = repcount > 1 && policy.has('multibyte');
    const isSplit = repcount > 1 && handle.kind === 'pio' && sizes.length > 0 && !isMultibyte;
    const size = isSplit ? site.size : site.size * repcount;
    const fitsSize = keepsEverySize || isMultibyte || sizes.includes(size);
    const places = isSplit && steps(site, handle) ? repcount : 1;
    const accessesPerRow = isSplit ? repcount / places : 1;

    for (let place = 0; place < places; place++) {
      const offset = site.offset + place * size;
      const isAsked = types.includes(type) && inScope(scope, type, handle.number, offset, size);
      const excludedBy = isAsked ? (fitsSize ? undefined : 'size') : 'flags';
      const key = `${type} ${offset} ${size} ${excludedBy}`;
      const location = locations.get(key) ?? { type, offset, size, count: 0, sources: [], excludedBy };
      location.count += site.rows * accessesPerRow;
      location.sources = appended(location.sources, {
        site: index,
        accessesPerRow,
        hasValue: place === 0,
        width: site.size,
        caller: site.caller,
      });
      if (locations.set(key, location).size > LIMITS.locations) {
        throw new InputError(
          `splitting repeated accesses gives over ${counted(LIMITS.locations, 'location')}: add multibyte to the policy`,
        );
      }
    }
  }
  return [...locations.values()].sort(
    (a, b) =>
      a.offset - b.offset || ACCESS_TYPES.indexOf(a.type) - ACCESS_TYPES.indexOf(b.type) || a.size - b.size,
  );
}
