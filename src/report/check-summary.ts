// The ending of a check. It has several suites, and most of their code and many of their findings are the same.

import { type Finding, findingsOf } from '../results/findings.js';
import type { SuiteResults } from '../results/suite-results.js';
import { addIfNew } from '../support/group.js';
import { describeIdleEntryPoints, reachLines } from './code/figures.js';
import { reachesOf } from './code/reach.js';
import { indent, safeLine } from './phrases.js';
import { findingLines, overview } from './summary.js';

/** @param workloads for each suite, the name of its workload if that is a later one */
export function renderCheckSummary(
  suites: readonly SuiteResults[],
  workloads: readonly (string | undefined)[],
): string {
  const told = new Set<string>();
  const isNews = ({ verdict, title }: Finding): boolean => addIfNew(told, `${verdict} ${title}`);
  const reaches = reachesOf(suites);
  const parts = suites.map((suite, index) => {
    const findings = findingsOf(suite);
    const workload = workloads[index];
    const [head = '', ...details] = overview(
      reaches.length > 0 ? { ...suite, code: undefined } : suite,
      findings,
    );
    const lines = findings.flatMap((finding) =>
      isNews(finding) ? findingLines(finding) : `${finding.verdict}: ${safeLine(finding.title)}, as above`,
    );
    // What is unfinished is said once, below.
    const said = details.filter((line) => workload === undefined || !line.includes('Unfinished: '));
    return [
      workload ? `${head} (${workload})` : head,
      ...said,
      ...(lines.length > 0 ? ['', ...indent(lines)] : []),
    ];
  });
  const code = reaches.map((reach) => [...reachLines(reach), ...describeIdleEntryPoints(reach)]);
  return [...parts, ...code].map((lines) => `\n${lines.join('\n')}\n`).join('');
}
