import type { SuiteResults } from '../results/suite-results.js';
import { columns } from '../support/text.js';
import { type Coverage, coverageOf } from './coverage.js';
import { describeCause } from './fault-text.js';
import { type FailedResult, findingsOf } from './findings.js';
import { unloggedFaults } from './notices.js';
import {
  describeAccesses,
  describeCoverage,
  describeGaps,
  describeHandle,
  indent,
  safeLine,
  safeLines,
} from './phrases.js';
import { excerptLines, explainedPlacesOf } from './places.js';
import { headline, overview } from './summary.js';

export function renderText(suites: readonly SuiteResults[]): string {
  return suites.map((suite) => `${suiteLines(suite).join('\n')}\n`).join('\n');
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

function coverageLines(coverage: Coverage, policy: readonly string[]): string[] {
  const handles = coverage.handles.flatMap(({ script, handle, totals, locations }) => [
    `${safeLine(script)} (${describeHandle(handle)}): ${describeCoverage(totals)}`,
    ...indent(describeGaps(locations)),
  ]);
  return [
    `Coverage under -p ${safeLine(policy.join(' '))}: ${describeCoverage(coverage.totals)}`,
    ...indent([...handles, ...unloggedFaults(coverage)]),
  ];
}
