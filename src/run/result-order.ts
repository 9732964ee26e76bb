import { isFaultFree, type Result, type SubtestId, subtestKey } from '../results/result.js';

export type RunEvent =
  /** First with the results that `resume` kept, then as more are saved. */
  | { readonly kind: 'progress'; readonly done: number; readonly total: number }
  /** In the directory's order, however many jobs there are. */
  | { readonly kind: 'results'; readonly results: readonly Result[] }
  | { readonly kind: 'note'; readonly message: string };

/** A job answers `not-triggered` for a fault-free subtest that passed. That is no result. */
export function isWorthKeeping(result: Result): boolean {
  return !isFaultFree(result) || result.verdict !== 'not-triggered';
}

/** Takes a run's results in any order, and announces them in the order of the subtests. */
export class ResultOrder {
  private readonly places: ReadonlyMap<string, number>;
  private readonly finished: (Result | undefined)[];
  private readonly total: number;
  private done = 0;
  private announced = 0;

  constructor(
    private readonly subtests: readonly SubtestId[],
    private readonly onEvent: (event: RunEvent) => void,
  ) {
    this.places = new Map(subtests.map((id, place) => [subtestKey(id), place]));
    this.finished = subtests.map(() => undefined);
    this.total = subtests.filter((id) => !isFaultFree(id)).length;
  }

  covers(id: SubtestId): boolean {
    return this.places.has(subtestKey(id));
  }

  /** Results of subtests outside this run are passed over. */
  take(results: readonly Result[]): void {
    for (const result of results) {
      const place = this.places.get(subtestKey(result));
      if (place === undefined) continue;
      this.finished[place] = result;
      if (!isFaultFree(result)) this.done++;
    }
    let end = this.announced;
    while (this.finished[end]) end++;
    this.announce(end);
    this.onEvent({ kind: 'progress', done: this.done, total: this.total });
  }

  /** Announces the results that wait behind subtests which will not run now. */
  flush(): void {
    this.announce(this.finished.length);
  }

  pending(): SubtestId[] {
    return this.subtests.filter((_, place) => !this.finished[place]);
  }

  results(): Result[] {
    return this.resultsIn(0, this.finished.length);
  }

  private announce(end: number): void {
    const results = this.resultsIn(this.announced, end);
    this.announced = end;
    if (results.length > 0) this.onEvent({ kind: 'results', results });
  }

  private resultsIn(start: number, end: number): Result[] {
    return this.finished
      .slice(start, end)
      .filter((result) => result !== undefined)
      .filter(isWorthKeeping);
  }
}
