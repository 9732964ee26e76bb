import type { FailedResult } from '../results/failures.js';
import { type Finding, findingsOf } from '../results/findings.js';
import type { SuiteResults } from '../results/suite-results.js';
import { columns } from '../support/text.js';
import { describeCause } from './fault-text.js';
import { type FaultedLocations, faultedLocationsOf } from './faulted-locations.js';
import { unloggedFaults } from './notices.js';
import {
  describeAccesses,
  describeGaps,
  describeHandle,
  describeTotals,
  indent,
  safeLine,
  safeLines,
} from './phrases.js';
import { excerptLines, explainedPlacesOf } from './places.js';
import { headline, overview } from './summary.js';

export function renderText(suites: readonly SuiteResults[]): string {
  // Findings are numbered through, so that `--finding` can name any.
  const findings = suites.map(findingsOf);
  return suites
    .map((suite, index) =>
      suiteLines(suite, findings[index] ?? [], findings.slice(0, index).flat().length + 1),
    )
    .map((lines) => `${lines.join('\n')}\n`)
    .join('\n');
}

/** All that is known of one failure, as labelled lines. */
export function failureLines(failure: FailedResult, replay: string): string[] {
  const fields: [string, string[]][] = [
    ['errdef', failure.errdef ? [safeLine(failure.errdef)] : []],
    ['fault', [describeCause(failure)]],
    ...explainedPlacesOf(failure).map((place): [string, string[]] => [
      place.label,
      [place.where, ...excerptLines(place)],
    ]),
    ['lead-up', describeAccesses(failure.accesses)],
    ['message', safeLines(failure.detail)],
    ['console', safeLines(failure.log ?? '')],
    ['replay', [safeLine(replay)]],
  ];
  return columns(
    fields.flatMap(([label, lines]) => lines.map((line, index) => [index === 0 ? label : '', line])),
  );
}

function suiteLines(suite: SuiteResults, findings: readonly Finding[], first: number): string[] {
  return [
    ...overview(suite, findings),
    ...findings.flatMap((finding, index) => [
      '',
      `${first + index}. ${headline(finding)}`,
      ...indent(failureLines(finding.simplest, finding.replay), 3),
    ]),
    '',
    ...locationLines(faultedLocationsOf(suite), suite.plan.policy),
  ];
}

function locationLines(faulted: FaultedLocations, policy: readonly string[]): string[] {
  const handles = faulted.handles.flatMap(({ script, handle, totals, locations }) => [
    `${safeLine(script)} (${describeHandle(handle)}): ${describeTotals(totals)}`,
    ...indent(describeGaps(locations)),
  ]);
  return [
    `Coverage under -p ${safeLine(policy.join(' '))}: ${describeTotals(faulted.totals)}`,
    ...indent([...handles, ...unloggedFaults(faulted)]),
  ];
}
