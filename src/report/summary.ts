import type { SuiteResults } from '../results/suite-results.js';
import { countVerdicts } from '../results/verdict-counts.js';
import { counted } from '../support/text.js';
import { describeFault } from './fault-text.js';
import { type Finding, findingsOf } from './findings.js';
import { describeProgress, noticesOf } from './notices.js';
import { describeVerdicts, indent, safeLine } from './phrases.js';

/** The short ending of a run: the counts, and each finding with the line that replays it. */
export function renderSummary(suite: SuiteResults): string {
  const findings = findingsOf(suite);
  const lines = findings.flatMap((finding) => [
    headline(finding),
    ...indent([describeFault(finding.simplest), safeLine(finding.replay)], 4),
  ]);
  return `${[...overview(suite, findings), ...(lines.length > 0 ? ['', ...indent(lines)] : [])].join('\n')}\n`;
}

export function overview(suite: SuiteResults, findings: readonly Finding[]): string[] {
  const found = findings.length > 0 ? counted(findings.length, 'finding') : 'no findings';
  const counts = suite.results.length > 0 ? [describeVerdicts(countVerdicts(suite.results))] : [];
  return [
    `${safeLine(suite.name)}: ${describeProgress(suite)}, ${found}`,
    ...indent([...counts, ...noticesOf(suite)]),
  ];
}

export function headline({ verdict, title, failures }: Finding): string {
  return `${verdict}: ${safeLine(title)} (${counted(failures.length, 'subtest')})`;
}
