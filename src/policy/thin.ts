import { sum } from 'simple-statistics';

/** `wanted` of the items, evenly apart. Each `turn` starts at another one. */
export function spread<Item>(items: readonly Item[], wanted: number, turn = 0): Item[] {
  if (wanted >= items.length) return [...items];
  return items.filter((_, index) => (((index + turn) % items.length) * wanted) % items.length < wanted);
}

/** Shares `budget` out equally, and what one cannot use goes to the others. */
export function share(demands: readonly number[], budget: number): number[] {
  if (sum([...demands]) <= budget) return [...demands];
  let [left, takers] = [budget, demands.length];
  for (const demand of demands.toSorted((a, b) => a - b)) {
    if (demand * takers > left) break;
    left -= demand;
    takers--;
  }
  const level = Math.floor(left / takers);
  const hungry = [...demands.keys()].filter((index) => (demands[index] ?? 0) > level);
  const lucky = new Set(spread(hungry, left % takers));
  return demands.map((demand, index) => Math.min(demand, level) + (lucky.has(index) ? 1 : 0));
}
