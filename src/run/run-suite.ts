import { mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { listSubtests } from '../results/list-subtests.js';
import { suiteResults } from '../results/read-results.js';
import { replayer } from '../results/replay-line.js';
import type { Result } from '../results/result.js';
import { matchResults, ResultsFile } from '../results/results-file.js';
import type { SuiteResults } from '../results/suite-results.js';
import { checkErrdefs, readSuite } from '../suite/read.js';
import { fileError } from '../support/errors.js';
import { chosenTarget } from '../targets/chosen-target.js';
import { chooseSubtests, type Shard } from './choose-subtests.js';
import { runInJobs } from './job-pool.js';
import { type JobSetup, LOGS_DIRECTORY } from './job-protocol.js';
import { ResultOrder, type RunEvent } from './result-order.js';
import { scriptSetups } from './script-setup.js';

export interface RunOptions {
  /** By default, one for each core. */
  readonly jobs?: number | undefined;
  readonly shard?: Shard | undefined;
  /** Keep the results that still hold, and run only the rest. */
  readonly resume?: boolean | undefined;
  /** Each is `SCRIPT` or `SCRIPT:SUBTEST`. */
  readonly only?: readonly string[] | undefined;
  /** In place of the directory's own target. Where neither names one, `TH_TARGET` does. */
  readonly target?: string | undefined;
  /** Stops the run. What has finished is on disk, and is returned. */
  readonly signal?: AbortSignal | undefined;
  readonly onEvent?: (event: RunEvent) => void;
}

/** Runs a test directory's errdefs as its scripts hold them now, and returns the results of those chosen. */
export async function runSuite(directory: string, options: RunOptions = {}): Promise<SuiteResults> {
  const { jobs = availableParallelism(), only = [], signal, onEvent = (): void => {} } = options;
  const suite = readSuite(directory);
  checkErrdefs(suite);
  const { settings, defaultWait } = suite.manifest;
  const target = chosenTarget(options.target ?? settings.target);
  const scripts = Object.fromEntries(scriptSetups(suite, target));
  const setup: JobSetup = {
    directory: resolve(directory),
    target,
    rules: settings.rules,
    coverAttach: settings.coverAttach ?? false,
    defaultWait,
    scripts,
  };

  const all = listSubtests(suite);
  const chosen = chooseSubtests(suite, all, only, options.shard);
  const stillHolds = (result: Result): boolean =>
    options.resume === true && result.verdict !== 'error' && result.setup === scripts[result.script]?.digest;
  const file = new ResultsFile(directory);
  const order = new ResultOrder(chosen, onEvent);
  makeLogsDirectory(directory);

  await file.rewrite((earlier) => {
    const { bySubtest, leftOver } = matchResults(all, earlier);
    const outdated = new Set(
      chosen.flatMap((id) => bySubtest.get(id) ?? []).filter((result) => !stillHolds(result)),
    );
    const kept = all.flatMap((id) => bySubtest.get(id) ?? []).filter((result) => !outdated.has(result));
    order.take(kept);
    return { kept, superseded: [...outdated, ...leftOver] };
  });

  const noted = new Set<string>();
  await runInJobs(order.pending(), setup, {
    jobs,
    signal,
    note: (message) => !noted.has(message) && noted.add(message) && onEvent({ kind: 'note', message }),
    save: async (results) => {
      await file.append(results);
      order.take(results);
    },
  });

  const results = order.results();
  await file.rewrite((current) => ({
    kept: [...current.filter((result) => !order.covers(result)), ...results],
    superseded: [],
  }));
  return suiteResults(
    suite,
    chosen.length,
    results,
    replayer(directory, target === settings.target ? undefined : target),
  );
}

function makeLogsDirectory(directory: string): void {
  try {
    mkdirSync(join(directory, LOGS_DIRECTORY), { recursive: true });
  } catch (error) {
    throw fileError(directory, error);
  }
}
