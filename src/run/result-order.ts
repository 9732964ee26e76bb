import type { Result, SubtestId } from '../results/result.js';
import { subtestKey } from '../results/result.js';

export type RunEvent =
  /** First with the results that `resume` kept, then as more are saved. */
  | { readonly kind: 'progress'; readonly done: number; readonly total: number }
  /** In the order of the scripts, however many jobs there are. */
  | { readonly kind: 'results'; readonly results: readonly Result[] }
  | { readonly kind: 'note'; readonly message: string };

/** Takes a run's results in any order, and announces them in the order of the subtests. */
export class ResultOrder {
  private readonly places: ReadonlyMap<string, number>;
  private readonly finished: (Result | undefined)[];
  private done = 0;
  private announced = 0;

  constructor(
    private readonly subtests: readonly SubtestId[],
    private readonly onEvent: (event: RunEvent) => void,
  ) {
    this.places = new Map(subtests.map((id, place) => [subtestKey(id), place]));
    this.finished = subtests.map(() => undefined);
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
      this.done++;
    }
    const inOrder: Result[] = [];
    for (let next = this.finished[this.announced]; next; next = this.finished[++this.announced])
      inOrder.push(next);
    if (inOrder.length > 0) this.onEvent({ kind: 'results', results: inOrder });
    this.onEvent({ kind: 'progress', done: this.done, total: this.subtests.length });
  }

  pending(): SubtestId[] {
    return this.subtests.filter((_, place) => !this.finished[place]);
  }

  results(): Result[] {
    return this.finished.filter((result) => result !== undefined);
  }
}
