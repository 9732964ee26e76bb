import { finishedCount } from '../results/exit-status.js';
import { findingsOf } from '../results/findings.js';
import { isWrite, storedForm } from '../results/result.js';
import type { SuiteResults } from '../results/suite-results.js';
import { countVerdicts } from '../results/verdict-counts.js';
import { codeJson } from './code/figures.js';
import { faultedLocationsOf } from './faulted-locations.js';
import { noticesOf } from './notices.js';

const JSON_REPORT_FORMAT = 1;

export function renderJson(suites: readonly SuiteResults[]): string {
  return `${JSON.stringify({ format: JSON_REPORT_FORMAT, suites: suites.map(suiteJson) }, undefined, 2)}\n`;
}

/** Findings and locations count their results, so that each result is written out once. */
function suiteJson(suite: SuiteResults): object {
  const { name, driver, plan, subtests, results } = suite;
  const faulted = faultedLocationsOf(suite);
  return {
    name,
    driver,
    policy: plan.policy,
    subtests,
    finished: finishedCount(suite),
    verdicts: countVerdicts(results),
    writesThatLostService: results.filter(
      (each) => each.verdict === 'undetected' && each.service === 'lost' && isWrite(each.fault),
    ).length,
    notices: noticesOf(suite),
    findings: findingsOf(suite).map((finding) => ({
      ...finding,
      failures: finding.failures.length,
      simplest: storedForm(finding.simplest),
    })),
    code: codeJson(suite),
    coverage: {
      ...faulted,
      handles: faulted.handles.map((handle) => ({
        ...handle,
        locations: handle.locations.map(({ results, ...location }) => ({
          ...location,
          verdicts: countVerdicts(results),
        })),
      })),
    },
    results: results.map(storedForm),
  };
}
