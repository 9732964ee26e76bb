import { finishedCount, hasTested } from '../results/exit-status.js';
import { hasOutdatedVerdict, isFailure, isFaultFree, isWrite } from '../results/result.js';
import type { SuiteResults } from '../results/suite-results.js';
import { groupBy } from '../support/group.js';
import { counted, figure } from '../support/text.js';
import type { FaultedLocations } from './faulted-locations.js';
import { safeLine } from './phrases.js';

/** As many errdefs as this may fail to fire, or this share of them, before it is worth a warning. */
const FEW = 3;
const SMALL_SHARE = 0.02;
const REASONS_SHOWN = 5;

/** What a reader must know before trusting the counts, a line each. */
export function noticesOf(suite: SuiteResults): string[] {
  return [
    ...nothingTested(suite),
    ...unfinished(suite),
    ...(suite.warnings ?? []).map(safeLine),
    ...unreportedLosses(suite),
    ...outdated(suite),
    ...reasons(suite, 'error', 'Error in the harness'),
    ...reasons(suite, 'skipped', 'Skipped'),
    ...notTriggered(suite),
  ];
}

/** `1,200 subtests`, or `40 of 1,200 subtests`. */
export function describeProgress(suite: SuiteResults): string {
  if (suite.isFaultFreeOnly) return 'the fault-free subtest';
  const finished = finishedCount(suite);
  const all = counted(Math.max(suite.subtests, finished), 'subtest');
  return finished < suite.subtests ? `${figure(finished)} of ${all}` : all;
}

export function nothingTested({ subtests, results, isFaultFreeOnly }: SuiteResults): string[] {
  if (isFaultFreeOnly || hasTested(results)) return [];
  if (subtests === 0) return ['Nothing was tested: there is no errdef to run.'];
  if (results.some(isFailure)) return ['No errdef was tested: no fault fired and changed anything.'];
  return [
    `Nothing was tested: ${results.length > 0 ? 'no fault fired and changed anything' : 'no subtest has a result'}.`,
  ];
}

export function unfinished(suite: SuiteResults): string[] {
  const count = suite.subtests - finishedCount(suite);
  if (count <= 0) return [];
  const missing = counted(count, 'subtest has', 'subtests have');
  return [`Unfinished: ${missing} no result. Go on with th run --resume, or report all the shards together.`];
}

export function unloggedFaults({ unlogged }: FaultedLocations): string[] {
  return unlogged > 0 ? [`${counted(unlogged, 'fault')} fired where the trace has no access.`] : [];
}

/** Successes that a reader would not take for such, if they saw the device. */
function unreportedLosses({ results }: SuiteResults): string[] {
  const lost = results.flatMap((result) =>
    result.verdict === 'undetected' && result.service === 'lost' ? result : [],
  );
  const writes = lost.filter(({ fault }) => isWrite(fault)).length;
  const calls = lost.filter(({ fault }) => fault.type === 'call').length;
  const others = lost.length - writes - calls;
  return [
    writes > 0 &&
      `Of the undetected, ${counted(writes, 'corrupted write')} lost service. The driver may have had no way to know.`,
    calls > 0 && `Of the undetected, ${counted(calls, 'failed call')} lost service.`,
    others > 0 &&
      `Of the undetected, ${counted(others, 'bad read or interrupt', 'bad reads or interrupts')} lost service. That is an outage, except under TH_COMPAT=illumos.`,
  ].filter((line) => line !== false);
}

function outdated({ results }: SuiteResults): string[] {
  const count = results.filter(hasOutdatedVerdict).length;
  if (count === 0) return [];
  return [
    `Warning: an earlier release passed ${counted(count, 'subtest')} whose workload failed or whose fault changed nothing. ` +
      'Judge them afresh with th run --resume.',
  ];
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

function notTriggered(suite: SuiteResults): string[] {
  const results = suite.results.filter((result) => !isFaultFree(result));
  const count = results.filter(({ verdict }) => verdict === 'not-triggered').length;
  const isFew = count <= Math.max(FEW, SMALL_SHARE * results.length) && 2 * count <= results.length;
  if (isFew) return [];
  return [
    `Warning: ${figure(count)} of ${counted(results.length, 'fault')} never fired, and so tested nothing. ` +
      'Check that the workload is the one that was recorded, and that it repeats itself.',
  ];
}
