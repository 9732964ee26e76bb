import { groupBy } from '../support/group.js';
import { FAILURE_VERDICTS, type Verdict } from './result.js';

/** Every verdict, from the one that most needs attention to the one that needs least. */
export const WORST_FIRST: readonly Verdict[] = [
  ...FAILURE_VERDICTS,
  'error',
  'undetected',
  'reported',
  'not-triggered',
  'skipped',
];

/** How many results have each verdict. The keys run worst first, and none has a count of 0. */
export type VerdictCounts = Readonly<Partial<Record<Verdict, number>>>;

export function countVerdicts(results: readonly { readonly verdict: Verdict }[]): VerdictCounts {
  const groups = groupBy(results, ({ verdict }) => verdict);
  const present = WORST_FIRST.filter((verdict) => groups.has(verdict));
  return Object.fromEntries(present.map((verdict) => [verdict, groups.get(verdict)?.length]));
}
