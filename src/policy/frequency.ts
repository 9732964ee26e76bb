import { max, min, sum } from 'simple-statistics';
import type { AccessType } from '../access/access.js';
import type { Rules } from '../errdef/errdef.js';
import type { Cutoffs, FrequencyClass } from './plan.js';
import { FREQUENCY_POLICIES, namesAny, type Policy } from './policy.js';

interface Counted {
  readonly type: AccessType;
  readonly count: number;
}

export interface Ranking<Location> {
  readonly cutoffs: Cutoffs[];
  readonly classes: Map<Location, FrequencyClass>;
  readonly kept: Set<Location>;
}

interface Scale {
  readonly cutoffs: Cutoffs;
  isRare(count: number): boolean;
  isCommon(count: number): boolean;
}

/** The manual's formulas, multiplied out so that no division rounds a count into the wrong class. */
function exactScale(counts: number[]): Scale {
  const [least, most, total, locations] = [min(counts), max(counts), sum(counts), counts.length];
  const rareBound = total + 2 * least * locations;
  const commonBound = total + 2 * most * locations;
  const divisor = 3 * locations;
  return {
    cutoffs: {
      min: least,
      max: most,
      mean: total / locations,
      rare: rareBound / divisor,
      common: commonBound / divisor,
    },
    isRare: (count) => count * divisor < rareBound,
    isCommon: (count) => count * divisor > commonBound,
  };
}

function illumosScale(counts: number[], type: AccessType): Scale {
  const [least, most, mean] = [min(counts), max(counts), Math.floor(sum(counts) / counts.length)];
  const rare = least + Math.floor((mean - least) / 3);
  const common = most - Math.floor((most - mean) / 3);
  return {
    cutoffs: { type, min: least, max: most, mean, rare, common },
    isRare: (count) => count <= rare,
    isCommon: (count) => count >= common,
  };
}

/** Classes one handle's locations as rare, median or common, and keeps those that the policy names. */
export function rank<Location extends Counted>(
  locations: readonly Location[],
  policy: Policy,
  rules: Rules,
): Ranking<Location> {
  const ranking: Ranking<Location> = { cutoffs: [], classes: new Map(), kept: new Set() };
  const types = rules === 'illumos' ? locations.map(({ type }) => type) : locations.map(() => undefined);
  for (const type of new Set(types)) {
    const group = locations.filter((location) => type === undefined || location.type === type);
    const counts = group.map(({ count }) => count);
    const { cutoffs, isRare, isCommon } = type ? illumosScale(counts, type) : exactScale(counts);
    const classOf = (count: number): FrequencyClass =>
      isRare(count) ? 'rare' : isCommon(count) ? 'common' : 'median';
    const lacksMedian = type && policy.has('median') && !counts.some((count) => classOf(count) === 'median');
    const keepsAll = !namesAny(policy, FREQUENCY_POLICIES) || cutoffs.min === cutoffs.max || lacksMedian;

    ranking.cutoffs.push(cutoffs);
    for (const location of group) {
      const frequency = classOf(location.count);
      ranking.classes.set(location, frequency);
      if (keepsAll || policy.has(frequency)) ranking.kept.add(location);
    }
  }
  return ranking;
}
