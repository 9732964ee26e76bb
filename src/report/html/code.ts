// The section of the page that shows which code ran.
import { basename } from 'node:path';
import type { SuiteResults } from '../../results/suite-results.js';
import { counted, figure } from '../../support/text.js';
import { describeReach, describeUncounted, share } from '../code/figures.js';
import { isMeasured, kindOf, type Reach, reachesOf, type Tally, whyUnmeasured } from '../code/reach.js';
import { safeLine } from '../phrases.js';
import type { ResultTable } from './table.js';

export function codeView(suites: readonly SuiteResults[], table: ResultTable): object {
  const reasons = suites.filter((suite) => !isMeasured(suite)).map(whyUnmeasured);
  return {
    unmeasured: [...new Set(reasons)].map(safeLine),
    builds: reachesOf(suites).map((reach, index) => buildView(reach, `code-${index}`, table)),
  };
}

function buildView(reach: Reach, id: string, table: ResultTable): object {
  const { map, functions, lines } = reach;
  const files = map.files.flatMap(({ path, text }, index) =>
    text === undefined ? [] : fileView(path, text, lines[index] ?? new Map(), `${id}-${index}`, table),
  );
  const lack =
    map.files.length === 0
      ? 'The driver has no line information, so only its functions are shown.'
      : "The driver's source is not on this host, so only its functions are shown.";
  const unreached = ({ total, reached }: Tally): number => total - reached;
  return {
    summary: describeReach(reach),
    bar: barOf(reach),
    notices: [...describeUncounted(reach), ...(files.length > 0 ? [] : [lack])],
    functionCount: `${figure(functions.filter(({ reached }) => reached > 0).length)} of ${counted(functions.length, 'function')} ran`,
    functions: functions
      .toSorted((a, b) => unreached(b) - unreached(a))
      .map((each) => {
        const file = map.files[each.file ?? -1];
        return {
          name: safeLine(each.name),
          where: safeLine(file ? `${basename(file.path)}:${each.line}` : each.module),
          link: file?.text === undefined ? '' : `${id}-${each.file}-${each.line}`,
          kind: kindOf(each),
          total: figure(each.total),
          faultFree: share(each.faultFree, each.total),
          reached: share(each.reached, each.total),
          bar: barOf(each),
          way: wayTo(each, table),
        };
      }),
    files,
  };
}

function fileView(
  path: string,
  text: string,
  tallies: ReadonlyMap<number, Tally>,
  id: string,
  table: ResultTable,
): object {
  const kinds = [...tallies.values()].map(kindOf);
  const count = (kind: string): string => figure(kinds.filter((each) => each === kind).length);
  let last: Tally | undefined;
  const lines = text
    .replace(/\r?\n$/, '')
    .split(/\r?\n/)
    .map((line, index) => {
      const tally = tallies.get(index + 1);
      const kind = tally ? kindOf(tally) : '';
      const way = tally && kind === 'fault' ? wayTo(tally, table) : undefined;
      // Lines in a row that one errdef gets to name it once.
      const isFirst =
        way !== undefined && !(last && kindOf(last) === 'fault' && last.reachedBy === tally?.reachedBy);
      last = tally ?? last;
      return {
        number: index + 1,
        id: tally ? `${id}-${index + 1}` : '',
        kind,
        text: line.split('\t').map(safeLine).join('\t'),
        way: isFirst ? way : undefined,
        errdef: way?.errdef ?? '',
      };
    });
  return {
    name: safeLine(basename(path)),
    path: safeLine(path),
    counts: `${count('anyway')} run anyway, ${count('fault')} only under a fault, ${count('never')} never`,
    lines,
  };
}

function wayTo({ reachedBy }: Tally, table: ResultTable): { errdef: string; rows: string } | undefined {
  return reachedBy && { errdef: safeLine(reachedBy.errdef), rows: table.rowsOf([reachedBy]) };
}

function barOf({ faultFree, reached, total }: Tally): object {
  const percent = (part: number): string => ((100 * part) / Math.max(total, 1)).toFixed(1);
  return { anyway: percent(faultFree), fault: percent(reached - faultFree) };
}
