import { sum } from 'simple-statistics';
import type { Site } from '../trace/trace.js';
import type { Location } from './locations.js';

/** How many moments each of the two spreads has. */
const MOMENTS = 16;

/** `wanted` indexes below `count`, evenly apart, from the first to the last. */
export function evenlyApart(count: number, wanted: number): number[] {
  const length = Math.min(count, wanted);
  return Array.from({ length }, (_, index) => Math.round((index * (count - 1)) / Math.max(length - 1, 1)));
}

/**
 * Picks the register accesses of one instance at which its device is unplugged. Half are spread over
 * all accesses. A long poll would take most of those, so half are spread over the first use of each site.
 */
export class Moments {
  private readonly rows: ReadonlySet<number>;
  private readonly firstUses: ReadonlySet<number>;
  private seenRows = 0;
  private seenFirstUses = 0;

  constructor(locations: readonly Location[], sites: readonly Site[]) {
    const sources = locations.flatMap((location) => location.sources);
    this.rows = new Set(evenlyApart(sum(sources.map(({ site }) => sites[site]?.rows ?? 0)), MOMENTS));
    this.firstUses = new Set(evenlyApart(sources.length, MOMENTS));
  }

  /** Is asked once for each row that reaches one of the locations, in order. */
  isNext(isFirstUse: boolean): boolean {
    const isNovelMoment = isFirstUse && this.firstUses.has(this.seenFirstUses++);
    return this.rows.has(this.seenRows++) || isNovelMoment;
  }
}
