import { mix } from '../support/mix.js';

/** Choices that depend only on a seed, and on how many were made before. */
export class Random {
  private count = 0;

  constructor(private readonly seed: number) {}

  bits(): bigint {
    return mix(BigInt(this.seed), this.count++);
  }

  below(limit: number): number {
    return Number(this.bits() % BigInt(limit));
  }

  pick<Item>(items: readonly Item[]): Item | undefined {
    return items.length > 0 ? items[this.below(items.length)] : undefined;
  }
}
