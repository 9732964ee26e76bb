import { partsOfCheck } from '../results/check-directory.js';
import { readResults } from '../results/read-results.js';
import { asSiblings, type SuiteResults } from '../results/suite-results.js';
import { type RunOptions, runSuite } from '../run/run-suite.js';
import { readSuite } from '../suite/read.js';

export interface RunDirectoryOptions extends RunOptions {
  /** Marks the known findings, before a check's report is brought up to date. */
  readonly accept: (suites: readonly SuiteResults[]) => SuiteResults[];
}

/** `th run`, on a test directory or on all that a check left. */
export async function runDirectory(directory: string, options: RunDirectoryOptions): Promise<SuiteResults[]> {
  const [main, ...others] = partsOfCheck(directory) ?? [];
  if (!main) return options.accept([await runSuite(directory, options)]);

  const suites = [await runSuite(main.directory, options)];
  // These flags speak of the first test directory alone.
  for (const { directory: other, hasNoFaults } of options.only?.length || options.target !== undefined
    ? []
    : others) {
    if (!hasNoFaults) {
      suites.push(await runSuite(other, options));
      continue;
    }
    const only = readSuite(other)
      .scripts.slice(0, 1)
      .map(({ name }) => `${name}:0`);
    const onEvent: RunOptions['onEvent'] = (event) => event.kind !== 'progress' && options.onEvent?.(event);
    suites.push(await runSuite(other, { ...options, only, onEvent }));
  }
  const judged = options.accept(asSiblings(suites));
  // Only a check has a page, and its templates take time to load.
  const { hasSavedReport, saveReport } = await import('./saved-report.js');
  if (hasSavedReport(directory)) {
    const { known, failOn } = judged[0] ?? {};
    saveReport(
      directory,
      readResults([directory]).map((suite) => ({ ...suite, known, failOn })),
    );
  }
  return judged;
}
