// The tracefile that genhtml reads. A count is 1 for what ran in any subtest, and 0 for what never did.
import { isListed, listingFile } from '../../results/code-files.js';
import type { SuiteResults } from '../../results/suite-results.js';
import { InputError } from '../../support/errors.js';
import { oneLine } from '../../support/text.js';
import { type Reach, reachesOf, whyUnmeasured } from './reach.js';

interface Entry {
  readonly line: number;
  readonly hasRun: boolean;
}

export function renderLcov(suites: readonly SuiteResults[]): string {
  const reaches = reachesOf(suites);
  if (reaches.length === 0) {
    const reasons = suites.map(
      (suite) => `${suite.name}: its code was not measured: ${whyUnmeasured(suite)}`,
    );
    throw new InputError(reasons.join('\n'));
  }
  return reaches.flatMap((reach) => [...sourceRecords(reach), ...listingRecords(reach)]).join('');
}

/** lcov 2 takes a function to reach to the next, and refuses one that disagrees with those lines. */
function sourceRecords({ map, functions, lines }: Reach): string[] {
  return map.files.map(({ path, definitions }, file) => {
    const entries = [...(lines[file] ?? [])].map(([line, { reached }]) => ({ line, hasRun: reached > 0 }));
    const ran = entries.filter(({ hasRun }) => hasRun).map(({ line }) => line);
    const own = functions.filter((each) => each.file === file);
    const defined = definitions.map(({ name, line }, index) => {
      const end = definitions.find((next) => next.line > line)?.line ?? Infinity;
      // One macro may define several.
      const isShared = [index - 1, index + 1].some((other) => definitions[other]?.line === line);
      const isIdle = isShared && own.some((each) => each.name === name && each.reached === 0);
      return { name, line, hasRun: !isIdle && ran.some((each) => each >= line && each < end) };
    });
    return record(path, defined, entries);
  });
}

/** genhtml wants a file with lines, so functions without any are the lines of a listing. */
function listingRecords({ map, functions }: Reach): string[] {
  return map.modules.flatMap((module) => {
    const listed = functions
      .filter((each) => each.module === module && isListed(each, map))
      .map(({ name, reached }, index) => ({ name, line: index + 1, hasRun: reached > 0 }));
    return listed.length > 0 ? record(listingFile(map, module), listed, listed) : [];
  });
}

function record(
  path: string,
  functions: readonly (Entry & { name: string })[],
  lines: readonly Entry[],
): string {
  const ran = ({ hasRun }: Entry): boolean => hasRun;
  return [
    'TN:',
    `SF:${oneLine(path)}`,
    ...functions.map(({ line, name }) => `FN:${line},${oneLine(name)}`),
    ...functions.map(({ name, hasRun }) => `FNDA:${Number(hasRun)},${oneLine(name)}`),
    `FNF:${functions.length}`,
    `FNH:${functions.filter(ran).length}`,
    ...lines.toSorted((a, b) => a.line - b.line).map(({ line, hasRun }) => `DA:${line},${Number(hasRun)}`),
    `LF:${lines.length}`,
    `LH:${lines.filter(ran).length}`,
    'end_of_record\n',
  ].join('\n');
}
