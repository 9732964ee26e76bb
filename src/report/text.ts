import { columns, counted } from '../support/text.js';
import { type Coverage, type CoveredLocation, coverageOf, type HandleCoverage } from './coverage.js';
import { type FailedResult, findingsOf } from './findings.js';
import { groupBy } from './group.js';
import type { SuiteResults } from './input.js';
import {
  describeAccesses,
  describeCoverage,
  describeFault,
  describeHandle,
  describeLocation,
  figure,
  indent,
  safeLine,
  safeLines,
} from './phrases.js';
import { headline, overview } from './summary.js';

const LOCATIONS_NAMED = 6;

export function renderText(suites: readonly SuiteResults[]): string {
  return suites.map((suite) => `${suiteLines(suite).join('\n')}\n`).join('\n');
}

/** All that is known of one failure, as labelled lines. */
export function failureLines(failure: FailedResult, replay: string): string[] {
  const fields: [string, string[]][] = [
    ['errdef', [safeLine(failure.errdef)]],
    ['fault', [describeFault(failure.fault)]],
    ['lead-up', describeAccesses(failure.accesses)],
    ['message', safeLines(failure.detail)],
    ['console', safeLines(failure.log ?? '')],
    ['replay', [safeLine(replay)]],
  ];
  return columns(
    fields.flatMap(([label, lines]) => lines.map((line, index) => [index === 0 ? label : '', line])),
  );
}

function suiteLines(suite: SuiteResults): string[] {
  const findings = findingsOf(suite);
  return [
    ...overview(suite, findings),
    ...findings.flatMap((finding, index) => [
      '',
      `${index + 1}. ${headline(finding)}`,
      ...indent(failureLines(finding.simplest, finding.replay), 3),
    ]),
    '',
    ...coverageLines(coverageOf(suite), suite.plan.policy),
  ];
}

function coverageLines({ handles, totals, unlogged }: Coverage, policy: readonly string[]): string[] {
  const strays = unlogged > 0 ? [`${counted(unlogged, 'fault')} fired where the trace has no access.`] : [];
  return [
    `Coverage under -p ${safeLine(policy.join(' '))}: ${describeCoverage(totals)}`,
    ...indent([...handles.flatMap(handleLines), ...strays]),
  ];
}

function handleLines({ script, handle, totals, locations }: HandleCoverage): string[] {
  const missed = locations.filter(({ state }) => state !== 'faulted');
  const gaps = [...groupBy(missed, whyMissed)].map(([why, group]) => {
    const named = group.slice(0, LOCATIONS_NAMED).map(describeLocation).join(', ');
    const rest = group.length - LOCATIONS_NAMED;
    return `${why}: ${named}${rest > 0 ? ` and ${figure(rest)} more` : ''}`;
  });
  return [`${safeLine(script)} (${describeHandle(handle)}): ${describeCoverage(totals)}`, ...indent(gaps)];
}

function whyMissed({ state, reachedBy }: CoveredLocation): string {
  return state === 'left-out' && reachedBy ? `reached by ${safeLine(reachedBy)}` : state.replace('-', ' ');
}
