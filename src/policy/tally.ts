import { kindOf } from '../access/access.js';
import type { Site, TracedHandle } from '../trace/trace.js';
import { steps } from './locations.js';

/** Weights at known positions, summed below any bound in logarithmic time: a Fenwick tree. */
class RunningSums {
  private readonly positions: Float64Array;
  private readonly sums: Float64Array;

  constructor(positions: readonly number[]) {
    this.positions = Float64Array.from(positions)
      .sort()
      .filter((position, index, sorted) => position !== sorted[index - 1]);
    this.sums = new Float64Array(this.positions.length + 1);
  }

  add(position: number, weight: number): void {
    for (let node = this.rankOf(position) + 1; node < this.sums.length; node += node & -node) {
      this.sums[node] = (this.sums[node] ?? 0) + weight;
    }
  }

  below(bound: number): number {
    let total = 0;
    for (let node = this.rankOf(bound); node > 0; node -= node & -node) total += this.sums[node] ?? 0;
    return total;
  }

  private rankOf(position: number): number {
    let [low, high] = [0, this.positions.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.positions[middle] ?? 0) < position) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** The bytes by which one row matches an errdef's range, and how many accesses it then counts as. */
interface Span {
  readonly first: number;
  readonly last: number;
  readonly accesses: number;
}

function spansOf(site: Site, handle: TracedHandle): Span[] {
  const { offset, size, repcount } = site;
  if (kindOf(site.type) === 'dma')
    return [{ first: offset, last: offset + Math.max(size * repcount, 1) - 1, accesses: 1 }];
  if (!steps(site, handle)) return [{ first: offset, last: offset, accesses: repcount }];
  return Array.from({ length: repcount }, (_, index) => offset + index * size).map((first) => ({
    first,
    last: first,
    accesses: 1,
  }));
}

/** Rows of one site that the tally has not added up yet. */
export interface Counter {
  readonly site: Site;
  waiting: number;
}

/**
 * Counts the accesses of one type on one handle as the injector would, for any range. Rows are many
 * and questions few, so a row costs one increment and the sums catch up when they are asked for.
 */
export class Tally {
  private readonly behind: Counter[] = [];
  private readonly firsts: RunningSums;
  private readonly lasts: RunningSums;

  constructor(
    sites: readonly Site[],
    private readonly handle: TracedHandle,
  ) {
    const [firsts, lasts]: [number[], number[]] = [[], []];
    for (const site of sites) {
      for (const { first, last } of spansOf(site, handle)) {
        firsts.push(first);
        lasts.push(last);
      }
    }
    this.firsts = new RunningSums(firsts);
    this.lasts = new RunningSums(lasts);
  }

  count(counter: Counter): void {
    if (counter.waiting++ === 0) this.behind.push(counter);
  }

  /** How many accesses so far match `-l offset length`. */
  matching(offset: number, length: number): number {
    for (const counter of this.behind.splice(0)) {
      for (const { first, last, accesses } of spansOf(counter.site, this.handle)) {
        this.firsts.add(first, accesses * counter.waiting);
        this.lasts.add(last, accesses * counter.waiting);
      }
      counter.waiting = 0;
    }
    return this.firsts.below(length === 0 ? Infinity : offset + length) - this.lasts.below(offset);
  }
}
