import { kindOf, movesData } from '../access/access.js';
import { appended } from '../support/group.js';
import type { Row } from '../trace/trace.js';
import type { AimedFault, Aims } from './aimed-faults.js';
import type { Location, Source } from './locations.js';
import { evenlyApart, type Moments } from './moments.js';
import type { Policy } from './policy.js';
import type { Tally } from './tally.js';

const MAXIMAL_ACCESSES = 10;
/** A DMA transfer this long or longer is only ever corrupted as a whole. */
const WORDWISE_LIMIT = 0x100;
const FIRST = [0] as const;
const NONE = [] as const;

/** An errdef's `-l`, and the `-c` count that makes it fire on one access. */
export interface RangeAndCount {
  readonly offset: number;
  readonly length: number;
  readonly count: number;
}

/** One logged access that errdefs are made from. */
export interface ChosenAccess extends Uses {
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

/** What the policy does at an access. */
interface Uses {
  /** Faults that hit this access alone. */
  readonly isSingle: boolean;
  /** The register sticks from here on. */
  readonly sticks: boolean;
  readonly unplugs: boolean;
  readonly aimed: readonly AimedFault[];
}

/** What the choosers of one handle and access type share. */
interface Context {
  readonly tally: Tally;
  readonly policy: Policy;
  readonly moments: Moments | undefined;
  readonly aims: Aims;
  readonly timeOf: (row: Row) => number | undefined;
}

/** Follows one location through the trace, and stops at the accesses that the policy wants. */
export class AccessChooser {
  accesses: ChosenAccess[] = [];
  private readonly singles: readonly number[];
  private readonly stuck: readonly number[];
  /** Under `sites`, the callers that have read this register so far. */
  private readonly callers: Set<string> | undefined;
  private readonly followsCalls: boolean;
  /** The next of `singles` and `stuck`. */
  private next = 0;
  private steady: ChosenAccess[] = [];
  private seen = 0;

  constructor(
    readonly location: Location,
    private readonly context: Context,
  ) {
    const { policy } = context;
    const { type, count } = location;
    this.singles = policy.has('maximal') ? evenlyApart(count, MAXIMAL_ACCESSES) : FIRST;
    this.stuck = policy.has('stuck') && type === 'pio_r' ? [0, Math.floor(count / 2)] : NONE;
    this.callers = policy.has('sites') && type === 'pio_r' ? new Set() : undefined;
    this.followsCalls = policy.has('calls') && type === 'call';
  }

  visit(source: Source, row: Row, isFirstUse: boolean, isLastUse: boolean): void {
    const first = this.seen;
    this.seen += source.accessesPerRow;
    // The last call of a loop leaves the most to be undone.
    const isNewCaller = this.followsCalls ? isFirstUse || isLastUse : isFirstUse && this.isNewCaller(source);
    const unplugs = this.context.moments?.isNext(isFirstUse) ?? false;
    const { type } = this.location;
    const aimed = type === 'pio_r' || type === 'pio_w' ? this.context.aims?.(type, row) : undefined;
    if (isNewCaller || unplugs || aimed) this.next = first;
    for (; this.next < this.seen; this.next = this.nextAfter(this.next)) {
      const element = this.next - first;
      const startsPlace = isNewCaller && element === 0;
      this.choose(source, row, element, {
        isSingle: startsPlace || this.singles.includes(this.next),
        sticks: (startsPlace && this.stuck.length > 0) || this.stuck.includes(this.next),
        unplugs: unplugs && element === 0,
        aimed: (element === 0 && aimed) || NONE,
      });
    }
    if (this.steady.length > 0) this.followValue(source, row);
  }

  private isNewCaller({ caller }: Source): boolean {
    if (caller === undefined || !this.callers || this.callers.has(caller)) return false;
    this.callers.add(caller);
    return true;
  }

  private nextAfter(occurrence: number): number {
    const later = (occurrences: readonly number[]): number =>
      occurrences.find((each) => each > occurrence) ?? Infinity;
    return Math.min(later(this.singles), later(this.stuck));
  }

  private followValue(source: Source, row: Row): void {
    const isOneValue = source.hasValue && source.accessesPerRow === 1 && source.width === this.location.size;
    const value = isOneValue ? row.value() : undefined;
    // The earlier ones all have the first one's value, and one from this row has this row's.
    if (value !== undefined && value === this.steady[0]?.value) return;
    for (const access of this.steady) access.isSteady = value !== undefined && value === access.value;
    this.steady = this.steady.filter(({ isSteady }) => isSteady);
  }

  private choose(source: Source, row: Row, element: number, uses: Uses): void {
    const { type, offset, size } = this.location;
    const rangeAndCount = (from: number, length: number): RangeAndCount => ({
      offset: from,
      length,
      count: this.context.tally.matching(from, length) + element,
    });
    const words: RangeAndCount[] = [];
    if (kindOf(type) === 'dma' && size < WORDWISE_LIMIT) {
      for (let word = offset - (offset % 8); word < offset + size; word += 8)
        words.push(rangeAndCount(word, 8));
    }
    const access: ChosenAccess = {
      isSingle: uses.isSingle,
      sticks: uses.sticks,
      unplugs: uses.unplugs,
      aimed: uses.aimed,
      value: source.hasValue && element === 0 ? row.value() : undefined,
      width: source.width,
      time: this.context.timeOf(row),
      whole: movesData(type) ? rangeAndCount(offset, size) : rangeAndCount(0, 0),
      words: words.length > 0 ? words : NONE,
      isSteady: uses.sticks,
    };
    this.accesses = appended(this.accesses, access);
    if (uses.sticks) this.steady = appended(this.steady, access);
  }
}
