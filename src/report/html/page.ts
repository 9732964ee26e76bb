import { createHash } from 'node:crypto';
import { type Finding, findingsOf } from '../../results/findings.js';
import { type Result, subtestKey, type Verdict } from '../../results/result.js';
import type { SuiteResults } from '../../results/suite-results.js';
import { countVerdicts } from '../../results/verdict-counts.js';
import type { Templates } from '../../support/templates.js';
import { counted, figure } from '../../support/text.js';
import { causeWords, describeFault } from '../fault-text.js';
import { faultedLocationsOf, type HandleLocations } from '../faulted-locations.js';
import { describeProgress, noticesOf, unloggedFaults } from '../notices.js';
import {
  describeAccesses,
  describeGaps,
  describeHandle,
  describeTotals,
  safeLine,
  safeLines,
} from '../phrases.js';
import { explainedPlacesOf } from '../places.js';
import { chartsOf } from './chart.js';
import { codeView } from './code.js';
import { mapOf } from './map.js';
import { MARKS, markOf, markOfLocation } from './marks.js';
import { ResultTable } from './table.js';

/** One page that needs nothing else. Its policy lets the browser fetch nothing, and run only our script. */
export function renderHtml(suites: readonly SuiteResults[], templates: Templates, remark = ''): string {
  const table = new ResultTable(suites);
  const script = templates.read('report/page.js');
  const data = {
    title: safeLine(suites.map(({ name }) => name).join(', ')),
    remark,
    hasSeveralSuites: suites.length > 1,
    suites: suites.map((suite) => suiteView(suite, table)),
    code: codeView(suites, table),
    results: table.toScript(),
    style: templates.read('report/page.css'),
    script,
    scriptHash: createHash('sha256').update(script).digest('base64'),
  };
  return templates.render('report/page', data, { html: true });
}

function suiteView(suite: SuiteResults, table: ResultTable): object {
  const faulted = faultedLocationsOf(suite);
  const results = new Map(suite.results.map((result) => [subtestKey(result), result]));
  const subtestsOf = ({ failures }: Finding): Result[] =>
    failures.flatMap((failure) => results.get(subtestKey(failure)) ?? []);
  const shown = new Set(
    faulted.handles.flatMap(({ locations }) => locations.map((each) => markOfLocation(each).name)),
  );
  return {
    name: safeLine(suite.name),
    progress: describeProgress(suite),
    policy: safeLine(suite.plan.policy.join(' ')),
    verdicts: Object.entries(countVerdicts(suite.results)).map(([verdict, count]) => ({
      mark: markOf(verdict as Verdict),
      count: figure(count),
      rows: table.rowsOf(suite.results.filter((result) => result.verdict === verdict)),
    })),
    notices: [...noticesOf(suite), ...unloggedFaults(faulted)],
    findings: findingsOf(suite).map((finding) => findingView(finding, table.rowsOf(subtestsOf(finding)))),
    coverage: describeTotals(faulted.totals),
    legend: MARKS.filter(({ name }) => shown.has(name)),
    handles: faulted.handles.map((handle) => handleView(handle, table)),
  };
}

function findingView(finding: Finding, rows: string): object {
  const { verdict, title, isKnown, failures, simplest, replay } = finding;
  return {
    mark: markOf(verdict),
    title: safeLine(title),
    cause: causeWords(simplest),
    isKnown,
    places: explainedPlacesOf(simplest),
    subtests: counted(failures.length, 'subtest'),
    rows,
    errdef: safeLine(simplest.errdef),
    fault: describeFault(simplest),
    accesses: describeAccesses(simplest.accesses).join('\n'),
    detail: safeLines(simplest.detail).join('\n'),
    log: safeLine(simplest.log ?? ''),
    replay: safeLine(replay),
  };
}

function handleView(handle: HandleLocations, table: ResultTable): object {
  return {
    script: safeLine(handle.script),
    name: describeHandle(handle.handle),
    accesses: counted(handle.accesses, 'access', 'accesses'),
    coverage: describeTotals(handle.totals),
    gaps: describeGaps(handle.locations),
    charts: chartsOf(handle),
    map: mapOf(handle, table),
  };
}
