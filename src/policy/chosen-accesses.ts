import { InputError } from '../support/errors.js';
import { appended, groupBy } from '../support/group.js';
import type { Row, Trace } from '../trace/trace.js';
import { AccessChooser, type ChosenAccess } from './access-chooser.js';
import { aimsIn } from './aimed-faults.js';
import type { HandleLocations, Location, Source } from './locations.js';
import { Moments } from './moments.js';
import type { Policy } from './policy.js';
import { type Counter, Tally } from './tally.js';

/** Where the rows of one site go. */
interface Route extends Counter {
  readonly tally: Tally;
  isUsed: boolean;
  rowsLeft: number;
  choosers: { readonly chooser: AccessChooser; readonly source: Source }[];
}

/** Times past this are dates, and count from the first row. */
const LONGEST_RECORDING_SECONDS = 1e6;

function momentsByInstance(
  trace: Trace,
  handles: readonly HandleLocations[],
  selected: ReadonlySet<Location>,
): Map<number, Moments> {
  const registerSets = handles.filter(({ handle }) => handle.kind === 'pio');
  return new Map(
    [...groupBy(registerSets, ({ handle }) => handle.instance)].map(([instance, sets]) => {
      const locations = sets.flatMap((set) => set.locations).filter((location) => selected.has(location));
      return [instance, new Moments(locations, trace.sites)];
    }),
  );
}

function workloadOf({ info: { workload } }: Trace): readonly [number, number] {
  if (workload) return workload;
  throw new InputError(
    'this trace does not say when its workload ran: drop "workload" from the policy, or record it again with a fixup',
  );
}

function isWithin([start, end]: readonly [number, number], time: number | undefined): boolean {
  return time !== undefined && time >= start && time <= end;
}

/** Finds the wanted accesses of every selected location, in one scan of the trace. */
export function chooseAccesses(
  trace: Trace,
  handles: readonly HandleLocations[],
  selected: ReadonlySet<Location>,
  policy: Policy,
): Map<Location, readonly ChosenAccess[]> {
  const stretch = policy.has('workload') ? workloadOf(trace) : undefined;
  let origin: number | undefined;
  const timeOf = (row: Row): number | undefined => {
    const time = row.time();
    return time === undefined ? trace.info.duration : time - (origin ?? 0);
  };
  const choosers: AccessChooser[] = [];
  const moments = momentsByInstance(trace, policy.has('unplug') ? handles : [], selected);
  const aims = aimsIn(trace, policy, stretch?.[0] ?? 0);
  const routes: (Route | undefined)[] = trace.sites.map(() => undefined);

  for (const { handle, sites, locations } of handles) {
    for (const type of new Set(locations.map((location) => location.type))) {
      const tally = new Tally(
        [...sites.values()].filter((site) => site.type === type),
        handle,
      );
      for (const [index, site] of sites)
        if (site.type === type)
          routes[index] = { site, waiting: 0, tally, isUsed: false, rowsLeft: site.rows, choosers: [] };
      const context = {
        tally,
        policy,
        timeOf,
        aims,
        moments: handle.kind === 'pio' ? moments.get(handle.instance) : undefined,
      };
      for (const location of locations) {
        if (location.type !== type || !selected.has(location)) continue;
        const chooser = new AccessChooser(location, context);
        choosers.push(chooser);
        for (const source of location.sources) {
          const route = routes[source.site];
          if (route) route.choosers = appended(route.choosers, { chooser, source });
        }
      }
    }
  }

  trace.scan((site, row) => {
    if (origin === undefined) {
      const start = row.time() ?? 0;
      origin = start > LONGEST_RECORDING_SECONDS ? start : 0;
    }
    const route = routes[site];
    if (!route) return;
    const isLastUse = --route.rowsLeft === 0;
    if (!stretch || isWithin(stretch, row.time())) {
      for (const { chooser, source } of route.choosers) chooser.visit(source, row, !route.isUsed, isLastUse);
      route.isUsed = true;
    }
    route.tally.count(route);
  });
  return new Map(choosers.map(({ location, accesses }) => [location, accesses]));
}
