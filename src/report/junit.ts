import { exitStatusOfSuites, finishedCount } from '../results/exit-status.js';
import type { FailedResult } from '../results/failures.js';
import { type Finding, failsTheRun, findingsBySubtest } from '../results/findings.js';
import { RESULT_WORDS, type Result, subtestKey } from '../results/result.js';
import type { SuiteResults } from '../results/suite-results.js';
import { groupBy } from '../support/group.js';
import type { Templates } from '../support/templates.js';
import { describeFault } from './fault-text.js';
import { nothingTested, unfinished } from './notices.js';
import { safeLine } from './phrases.js';
import { failureLines } from './text.js';

interface TestCase {
  readonly name: string;
  /** The child element that tells how it ended. A pass has only output. */
  readonly element: 'failure' | 'error' | 'skipped' | 'system-out';
  readonly type?: string | undefined;
  readonly message?: string | undefined;
  readonly text: string;
}

/** A `<testsuite>` for each script, and a `<testcase>` for each subtest, or for each of its failures. */
export function renderJunit(suites: readonly SuiteResults[], templates: Templates): string {
  const groups = suites.flatMap(groupsOf);
  const data = {
    ...tally(groups.flatMap(({ cases }) => cases)),
    testsuites: groups.map((group) => ({ ...group, ...tally(group.cases) })),
  };
  return templates.render('report/junit', data, { html: true });
}

function groupsOf(suite: SuiteResults): { name: string; classname: string; cases: TestCase[] }[] {
  const failed = findingsBySubtest(suite);
  const casesOf = (result: Result): TestCase[] =>
    failed.get(subtestKey(result))?.map((part, index) => failedCase(part, index, suite)) ?? [
      caseOf(result, suite),
    ];
  const groups = [...groupBy(suite.results, ({ script }) => script)].map(([script, results]) => ({
    name: safeLine(`${suite.name}/${script}`),
    // Without the directory's id, so that a CI server can follow one subtest from run to run.
    classname: safeLine(script),
    cases: results.flatMap(casesOf),
  }));
  // A CI server shows skipped cases as a pass, so what makes the status 2 is an error here too.
  const element = exitStatusOfSuites([suite]) === 2 ? 'error' : 'skipped';
  const [message] = [...unfinished(suite), ...nothingTested(suite)];
  if (message === undefined) return groups;
  const name = finishedCount(suite) < suite.subtests ? 'subtests without a result' : 'some fault fires';
  const cases: TestCase[] = [{ name, element, message, text: '' }];
  return [...groups, { name: safeLine(suite.name), classname: safeLine(suite.driver), cases }];
}

function caseName({ subtest, errdef }: Result): string {
  return `${subtest}: ${safeLine(errdef) || 'no errdef'}`;
}

function failedCase(
  { finding, failure }: { finding: Finding; failure: FailedResult },
  index: number,
  suite: SuiteResults,
): TestCase {
  const name = caseName(failure) + (index > 0 ? ` (failure ${index + 1})` : '');
  const [{ verdict, isKnown }, title] = [finding, safeLine(finding.title)];
  const text = failureLines(failure, suite.replay(failure)).join('\n');
  if (failsTheRun(finding, suite)) return { name, element: 'failure', type: verdict, message: title, text };
  const why = isKnown ? `known ${verdict}` : `${verdict}, which --fail-on leaves out`;
  return { name, element: 'skipped', message: `${why}: ${title}`, text };
}

function caseOf(result: Result, suite: SuiteResults): TestCase {
  const name = caseName(result);
  const replay = suite.replay(result);
  const { verdict } = result;
  const words = RESULT_WORDS[verdict];
  if ('fault' in result) {
    const said = 'message' in result ? [safeLine(result.message)] : [];
    const service = result.service && result.service !== 'kept' ? [`service ${result.service}`] : [];
    return {
      name,
      element: 'system-out',
      text: [words, describeFault(result), ...said, ...service].join('\n'),
    };
  }
  const message = 'reason' in result ? `${words}: ${safeLine(result.reason)}` : words;
  if (verdict === 'error') return { name, element: 'error', type: verdict, message, text: safeLine(replay) };
  return { name, element: 'skipped', message, text: '' };
}

function tally(cases: readonly TestCase[]): Record<'tests' | 'failures' | 'errors' | 'skipped', number> {
  const count = (wanted: TestCase['element']): number =>
    cases.filter(({ element }) => element === wanted).length;
  return {
    tests: cases.length,
    failures: count('failure'),
    errors: count('error'),
    skipped: count('skipped'),
  };
}
