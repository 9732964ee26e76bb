import type { SuiteResults } from '../results/suite-results.js';
import { groupBy } from '../support/group.js';
import { counted, figure } from '../support/text.js';
import type { Coverage } from './coverage.js';
import { safeLine } from './phrases.js';

/** As many errdefs as this may fail to fire, or this share of them, before it is worth a warning. */
const FEW = 3;
const SMALL_SHARE = 0.02;
const REASONS_SHOWN = 5;

/** What a reader must know before trusting the counts, a line each. */
export function noticesOf(suite: SuiteResults): string[] {
  return [
    ...unfinished(suite),
    ...reasons(suite, 'error', 'Error in the harness'),
    ...reasons(suite, 'skipped', 'Skipped'),
    ...notTriggered(suite),
  ];
}

/** `1,200 subtests`, or `40 of 1,200 subtests`. */
export function describeProgress({ subtests, results }: SuiteResults): string {
  const all = counted(Math.max(subtests, results.length), 'subtest');
  return results.length < subtests ? `${figure(results.length)} of ${all}` : all;
}

export function unfinished({ subtests, results }: SuiteResults): string[] {
  if (results.length >= subtests) return [];
  const missing = counted(subtests - results.length, 'subtest has', 'subtests have');
  return [`Unfinished: ${missing} no result. Go on with th run --resume, or report all the shards together.`];
}

export function unloggedFaults({ unlogged }: Coverage): string[] {
  return unlogged > 0 ? [`${counted(unlogged, 'fault')} fired where the trace has no access.`] : [];
}

function reasons({ results }: SuiteResults, verdict: 'error' | 'skipped', label: string): string[] {
  const all = results.flatMap((result) => (result.verdict === verdict && 'reason' in result ? [result] : []));
  const groups = [...groupBy(all, ({ reason }) => reason).values()].sort((a, b) => b.length - a.length);
  const lines = groups.slice(0, REASONS_SHOWN).map(([{ script, subtest, reason }, ...others]) => {
    const more = others.length > 0 ? ` and ${figure(others.length)} more` : '';
    return `${label} (${safeLine(script)}:${subtest}${more}): ${safeLine(reason)}`;
  });
  const rest = groups.slice(REASONS_SHOWN).flat().length;
  return rest > 0
    ? [...lines, `${label}: ${figure(rest)} more, for other reasons that results.jsonl gives.`]
    : lines;
}

function notTriggered({ results }: SuiteResults): string[] {
  const count = results.filter(({ verdict }) => verdict === 'not-triggered').length;
  const isFew = count <= Math.max(FEW, SMALL_SHARE * results.length) && 2 * count <= results.length;
  if (isFew) return [];
  return [
    `Warning: ${figure(count)} of ${counted(results.length, 'fault')} never fired, and so tested nothing. ` +
      'Check that the workload is the one that was recorded, and that it repeats itself.',
  ];
}
