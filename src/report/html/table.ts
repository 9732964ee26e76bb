import { type Finding, findingsBySubtest } from '../../results/findings.js';
import { type Result, subtestKey } from '../../results/result.js';
import type { SuiteResults } from '../../results/suite-results.js';
import { describeFault } from '../fault-text.js';
import { safeLine } from '../phrases.js';
import { MARKS } from './marks.js';

/** Every result of a page, as data from which its script draws one screenful at a time. */
export class ResultTable {
  private readonly indexes: ReadonlyMap<Result, number>;

  constructor(private readonly suites: readonly SuiteResults[]) {
    this.indexes = new Map(suites.flatMap(({ results }) => results).map((result, index) => [result, index]));
  }

  /** The row numbers of some results, for a `data-rows` attribute. */
  rowsOf(results: readonly Result[]): string {
    return results.map((result) => this.indexes.get(result)).join(' ');
  }

  /** JSON that can stand inside a `<script>` element. `templates/report/page.js` names the columns. */
  toScript(): string {
    const rows = this.suites.flatMap((suite) => {
      const failed = findingsBySubtest(suite);
      return suite.results.map((result) =>
        [
          this.suites.length > 1 ? `${suite.name}/${result.script}` : result.script,
          String(result.subtest),
          result.verdict,
          result.errdef,
          'fault' in result ? describeFault(result) : '',
          noteOf(
            result,
            failed.get(subtestKey(result))?.map(({ finding }) => finding),
          ),
          result.workload,
          suite.replay(result),
          result.service ?? '',
        ].map(safeLine),
      );
    });
    return JSON.stringify({ marks: MARKS, rows }).replaceAll('<', '\\u003c');
  }
}

function noteOf(result: Result, findings: readonly Finding[] | undefined): string {
  if (findings)
    return findings
      .map(({ verdict, title }) => (findings.length > 1 ? `${verdict}: ${title}` : title))
      .join('; ');
  if ('message' in result) return result.message;
  return 'reason' in result ? result.reason : '';
}
