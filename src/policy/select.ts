import { sum } from 'simple-statistics';
import { movesData } from '../access/access.js';
import type { Errdef } from '../errdef/errdef.js';
import { defaultOperation } from '../errdef/operators.js';
import { InputError } from '../support/errors.js';
import { counted } from '../support/text.js';
import type { Trace } from '../trace/trace.js';
import { operationsOnCall } from './call-faults.js';
import { chooseAccesses } from './chosen-accesses.js';
import { faultsAt, type PlannedFault, withoutDuplicates } from './faults.js';
import { type Ranking, rank } from './frequency.js';
import { callersOf, countLocations, type HandleLocations, type Location } from './locations.js';
import type { HandlePlan, Plan } from './plan.js';
import { FREQUENCY_POLICIES, type Policy, parsePolicy, SIZE_POLICIES, swapped } from './policy.js';
import { MAX_ERRDEFS, type Selection } from './selection.js';
import { share, spread } from './thin.js';

const LEAST_WAIT_SECONDS = 5;

export interface Selected {
  readonly plan: Plan;
  /** The errdefs of `plan.handles[index]`. They are made on demand, since they can be many. */
  errdefsOf(index: number): Errdef[];
  /** The same, one at a time. */
  eachErrdefOf(index: number): Iterable<Errdef>;
}

/** How many errdefs a location has after each step. */
interface Yield {
  readonly location: Location;
  readonly made: number;
  readonly distinct: number;
  kept: number;
}

/** Applies a policy to a trace: counts, then cutoffs, then locations, then errdefs. */
export function selectErrdefs(trace: Trace, given: Selection = {}): Selected {
  const selection = { ...given, handleChecks: given.handleChecks ?? trace.info.handleChecks ?? true };
  const { rules = 'manual', max } = selection;
  const policy = parsePolicy(selection.policy, rules);

  const ranked = countLocations(trace, selection, policy).map((counts) => ({
    ...counts,
    ranking: rank(
      counts.locations.filter(({ excludedBy }) => !excludedBy),
      policy,
      rules,
    ),
  }));
  const accesses = chooseAccesses(
    trace,
    ranked,
    new Set(ranked.flatMap(({ ranking }) => [...ranking.kept])),
    policy,
  );
  const made = (location: Location, { handle }: HandleLocations): PlannedFault[] =>
    faultsAt(location, accesses.get(location) ?? [], policy, selection, (time) =>
      operationsOnCall(handle.number, time, trace),
    );
  const distinct = (faults: PlannedFault[]): PlannedFault[] =>
    selection.keepDuplicates ? faults : withoutDuplicates(faults);

  let total = 0;
  const handles = ranked.map((handle) => ({
    ...handle,
    yields: handle.locations.map((location): Yield => {
      const faults = made(location, handle);
      const count = distinct(faults).length;
      total += count;
      if (Math.min(total, max ?? total) > MAX_ERRDEFS) {
        throw new InputError(
          `this policy gives over ${counted(MAX_ERRDEFS, 'errdef')}: thin them with --max, or narrow it with -r, -l or -p`,
        );
      }
      return { location, made: faults.length, distinct: count, kept: count };
    }),
  }));
  if (max !== undefined)
    thin(
      handles.map(({ yields }) => yields),
      max,
    );

  function* eachErrdefOf(index: number): Iterable<Errdef> {
    const handle = handles[index];
    if (!handle) return;
    for (const [turn, { location, kept }] of handle.yields.entries()) {
      if (kept === 0) continue;
      for (const fault of thinned(distinct(made(location, handle)), kept, turn))
        yield errdefOf(fault, location, handle, selection);
    }
  }

  const plans = handles.map((handle) => describe(handle, handle.ranking, handle.yields, policy));
  const errdefs = sum(plans.map((plan) => plan.errdefs));
  return {
    plan: {
      policy: [...policy],
      handles: plans,
      errdefs,
      dropped: sum(plans.map((plan) => plan.dropped)),
      thinned: total - errdefs,
    },
    errdefsOf: (index) => [...eachErrdefOf(index)],
    eachErrdefOf,
  };
}

/** For a plan without errdefs: says so, and names flags that would give some. */
export function whyNothing({ policy, handles }: Plan): string {
  const locations = handles.flatMap((handle) => handle.locations);
  const cure = (locations.find((location) => location.class) ?? locations[0])?.reachedBy;
  return cure === undefined
    ? 'no logged access matches -a, -r and -l: widen or drop them'
    : `the policy "${policy.join(' ')}" selects nothing from this trace: try ${cure}`;
}

/** Where a policy could not do all that its words promise. */
export function shortfallOf({ policy, handles }: Plan): string | undefined {
  const reads = handles.flatMap(({ locations }) => locations.filter(({ type }) => type === 'pio_r'));
  if (!policy.includes('sites') || reads.length === 0 || reads.some(({ callers }) => callers))
    return undefined;
  return 'this trace does not say which place in the driver made each read, so "sites" adds no errdefs; record it again with th record, or give it a caller column';
}

function thin(handles: readonly Yield[][], max: number): void {
  const demands = handles.map((yields) => yields.map(({ distinct }) => distinct));
  const budgets = share(demands.map(sum), max);
  for (const [index, yields] of handles.entries()) {
    const shares = share(demands[index] ?? [], budgets[index] ?? 0);
    for (const [place, each] of yields.entries()) each.kept = shares[place] ?? 0;
  }
}

/** Those that are aimed are the last to go. */
function thinned(faults: readonly PlannedFault[], kept: number, turn: number): PlannedFault[] {
  const aimed = spread(
    faults.filter(({ isAimed }) => isAimed),
    kept,
    turn,
  );
  const others = faults.filter(({ isAimed }) => !isAimed);
  return [...spread(others, kept - aimed.length, turn), ...aimed];
}

function describe(
  { handle }: HandleLocations,
  ranking: Ranking<Location>,
  yields: readonly Yield[],
  policy: Policy,
): HandlePlan {
  const reach = ({ location, made, distinct }: Yield): string => {
    const frequency = ranking.classes.get(location);
    if (location.excludedBy === 'flags') return `-a ${location.type} -l 0 -1`;
    if (frequency === undefined) return swapped(policy, [...SIZE_POLICIES, ...FREQUENCY_POLICIES], []);
    if (!ranking.kept.has(location)) return swapped(policy, FREQUENCY_POLICIES, [frequency]);
    if (distinct > 0) return 'a larger --max';
    if (made > 0) return '--keep-duplicates';
    if (policy.has('workload')) return swapped(policy, ['workload'], []);
    return movesData(location.type) ? '-o XOR -1' : `-o ${defaultOperation(location.type).operator}`;
  };
  return {
    handle,
    accesses: sum(yields.map(({ location }) => location.count)),
    cutoffs: ranking.cutoffs,
    errdefs: sum(yields.map(({ kept }) => kept)),
    dropped: sum(yields.map(({ made, distinct }) => made - distinct)),
    locations: yields.map((each) => {
      const { type, offset, size, count } = each.location;
      return {
        type,
        offset,
        size,
        count,
        callers: callersOf(each.location),
        class: ranking.classes.get(each.location),
        selected: ranking.kept.has(each.location),
        errdefs: each.kept,
        reachedBy: each.kept === 0 ? reach(each) : undefined,
      };
    }),
  };
}

function errdefOf(
  fault: PlannedFault,
  { type }: Location,
  { handle }: HandleLocations,
  { wait }: Selection,
): Errdef {
  const { field, operation, failcount, accChk, time = 0 } = fault;
  return {
    driver: handle.driver,
    instance: handle.instance,
    handle: handle.number,
    types: [type],
    offset: field.offset,
    length: field.length,
    count: field.count,
    failcount,
    operation,
    accChk,
    maxWait: wait?.maxWait || Math.max(LEAST_WAIT_SECONDS, Math.ceil(2 * time)),
    reportInterval: wait?.reportInterval,
  };
}
