// The subtests that are yet to start.
import { failuresOf } from '../results/failures.js';
import { isFaultFree, type Result, type SubtestId } from '../results/result.js';
import { membersOf } from '../support/runs.js';
import { familyOf } from './fault-order.js';

/** Keeps them in the order that they came in. */
export class SubtestQueue {
  /** The next is last. */
  protected waiting: SubtestId[];

  constructor(subtests: readonly SubtestId[]) {
    this.waiting = subtests.toReversed();
  }

  get length(): number {
    return this.waiting.length;
  }

  take(count: number): SubtestId[] {
    return this.waiting.splice(-count).reverse();
  }

  putBack(subtests: readonly SubtestId[]): void {
    this.waiting.push(...subtests.toReversed());
  }

  /** Gets the results as they come. */
  learnFrom(_results: readonly Result[]): void {}
}

/** How many of its kin a fault that ran new code brings forward. */
const BROUGHT_FORWARD = 2;

/**
 * For a run that will not have time for all. A family of faults that keeps running nothing new, and failing in no new
 * way, goes to the end. One that has just run new code gets its next turns at once.
 */
export class SteeredQueue extends SubtestQueue {
  private readonly families = new Map<SubtestId, ReturnType<typeof familyOf>>();
  private readonly futileTurns = new Map<string, number>();
  private readonly ran = new Set<number>();
  private readonly titles = new Set<string>();

  constructor(subtests: readonly SubtestId[]) {
    super(subtests);
    for (const id of subtests) if (!isFaultFree(id)) this.families.set(id, familyOf(id));
  }

  override learnFrom(results: readonly Result[]): void {
    for (const result of results.filter((each) => !isFaultFree(each))) {
      const { name, patience } = familyOf(result);
      const futile = this.addsNews(result) ? 0 : (this.futileTurns.get(name) ?? 0) + 1;
      this.futileTurns.set(name, futile);
      const kin = (): SubtestId[] => this.waiting.filter((id) => this.families.get(id)?.name === name);
      if (futile === 0) this.move(kin().slice(-BROUGHT_FORWARD), 'next');
      else if (futile === patience) this.move(kin(), 'last');
    }
  }

  private addsNews(result: Result): boolean {
    const before = this.ran.size + this.titles.size;
    for (const { title } of failuresOf(result)) this.titles.add(title);
    for (const instruction of membersOf(result.code?.beyond ?? [])) this.ran.add(instruction);
    return this.ran.size + this.titles.size > before;
  }

  private move(subtests: readonly SubtestId[], to: 'next' | 'last'): void {
    const moved = new Set(subtests);
    const others = this.waiting.filter((id) => !moved.has(id));
    this.waiting = to === 'next' ? [...others, ...subtests] : [...subtests, ...others];
  }
}
