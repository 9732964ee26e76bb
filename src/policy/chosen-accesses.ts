import { kindOf } from '../access/access.js';
import type { Row, Trace } from '../trace/trace.js';
import type { HandleLocations, Location, Source } from './locations.js';
import type { Policy } from './policy.js';
import { type Counter, Tally } from './tally.js';

const MAXIMAL_ACCESSES = 10;
/** A DMA transfer this long or longer is only ever corrupted as a whole. */
const WORDWISE_LIMIT = 0x100;

/** An errdef's `-l`, and the `-c` count that makes it fire on one access. */
export interface RangeAndCount {
  readonly offset: number;
  readonly length: number;
  readonly count: number;
}

/** One logged access that errdefs are made from. */
export interface ChosenAccess {
  /** Which of its location's accesses this is, from 0. */
  readonly occurrence: number;
  readonly value: bigint | undefined;
  readonly width: number;
  /** Seconds into the recording. */
  readonly time: number | undefined;
  readonly whole: RangeAndCount;
  /** For a short DMA transfer, each aligned word that it touches. */
  readonly words: readonly RangeAndCount[];
  /** Whether the location holds the same value from here on. Only followed for `stuck`. */
  isSteady: boolean;
}

/** The accesses that get one fault each. */
export function singleOccurrences({ count }: Location, policy: Policy): number[] {
  const wanted = policy.has('maximal') ? Math.min(count, MAXIMAL_ACCESSES) : 1;
  return Array.from({ length: wanted }, (_, index) =>
    Math.round((index * (count - 1)) / Math.max(wanted - 1, 1)),
  );
}

/** The accesses from which on a register sticks. */
export function stuckOccurrences({ type, count }: Location, policy: Policy): number[] {
  return policy.has('stuck') && type === 'pio_r' ? [0, Math.floor(count / 2)] : [];
}

/** Follows one location through the trace, and stops at the accesses that the policy wants. */
class AccessChooser {
  readonly accesses: ChosenAccess[] = [];
  /** Last first, so that the next one pops off. */
  private readonly wanted: number[];
  private readonly followsValues: boolean;
  private next: number;
  private steady: ChosenAccess[] = [];
  private seen = 0;

  constructor(
    private readonly location: Location,
    private readonly tally: Tally,
    private readonly timeOf: (row: Row) => number | undefined,
    policy: Policy,
  ) {
    const stuck = stuckOccurrences(location, policy);
    this.wanted = [...new Set([...singleOccurrences(location, policy), ...stuck])].sort((a, b) => b - a);
    this.next = this.wanted.pop() ?? Infinity;
    this.followsValues = stuck.length > 0;
  }

  visit(source: Source, row: Row): void {
    const first = this.seen;
    this.seen += source.accessesPerRow;
    for (; this.next < this.seen; this.next = this.wanted.pop() ?? Infinity) {
      this.choose(source, row, this.next - first);
    }
    if (this.steady.length === 0) return;
    const isOneValue = source.hasValue && source.accessesPerRow === 1 && source.width === this.location.size;
    const value = isOneValue ? row.value() : undefined;
    for (const access of this.steady) access.isSteady = value !== undefined && value === access.value;
    this.steady = this.steady.filter(({ isSteady }) => isSteady);
  }

  private choose(source: Source, row: Row, element: number): void {
    const { type, offset, size } = this.location;
    const rangeAndCount = (from: number, length: number): RangeAndCount => ({
      offset: from,
      length,
      count: this.tally.matching(from, length) + element,
    });
    const words: RangeAndCount[] = [];
    if (kindOf(type) === 'dma' && size < WORDWISE_LIMIT) {
      for (let word = offset - (offset % 8); word < offset + size; word += 8)
        words.push(rangeAndCount(word, 8));
    }
    const access: ChosenAccess = {
      occurrence: this.next,
      value: source.hasValue && element === 0 ? row.value() : undefined,
      width: source.width,
      time: this.timeOf(row),
      whole: type === 'intr' ? rangeAndCount(0, 0) : rangeAndCount(offset, size),
      words,
      isSteady: false,
    };
    this.accesses.push(access);
    if (this.followsValues) this.steady.push(access);
  }
}

interface Route {
  readonly tally: Tally;
  readonly counter: Counter;
  readonly choosers: { readonly chooser: AccessChooser; readonly source: Source }[];
}

/** Times past this are dates, and count from the first row. */
const LONGEST_RECORDING_SECONDS = 1e6;

/** Finds the wanted accesses of every selected location, in one scan of the trace. */
export function chooseAccesses(
  trace: Trace,
  handles: readonly HandleLocations[],
  selected: ReadonlySet<Location>,
  policy: Policy,
): Map<Location, readonly ChosenAccess[]> {
  let origin: number | undefined;
  const timeOf = (row: Row): number | undefined => {
    const time = row.time();
    return time === undefined ? trace.info.duration : time - (origin ?? 0);
  };
  const accesses = new Map<Location, readonly ChosenAccess[]>();
  const routes: (Route | undefined)[] = trace.sites.map(() => undefined);

  for (const { handle, sites, locations } of handles) {
    for (const type of new Set(locations.map((location) => location.type))) {
      const tally = new Tally(
        [...sites].filter(([, site]) => site.type === type),
        handle,
      );
      for (const [site, counter] of tally.counters) routes[site] = { tally, counter, choosers: [] };
      for (const location of locations) {
        if (location.type !== type || !selected.has(location)) continue;
        const chooser = new AccessChooser(location, tally, timeOf, policy);
        accesses.set(location, chooser.accesses);
        for (const source of location.sources) routes[source.site]?.choosers.push({ chooser, source });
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
    for (const { chooser, source } of route.choosers) chooser.visit(source, row);
    route.tally.count(route.counter);
  });
  return accesses;
}
