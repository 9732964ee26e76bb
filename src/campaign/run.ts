import { mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import type { SuiteResults } from '../report/input.js';
import { isFailure, type Result } from '../report/result.js';
import { readSuite } from '../suite/read.js';
import { fileError } from '../support/errors.js';
import { type JobSetup, LOGS_DIRECTORY } from './job-protocol.js';
import { runInJobs } from './pool.js';
import { replayer } from './replay.js';
import { suiteResults } from './results.js';
import { matchResults, ResultsFile } from './results-file.js';
import { checkErrdefs, chooseSubtests, listSubtests, type Shard, scriptSetups } from './subtests.js';
import { type RunEvent, Tracker } from './tracker.js';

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
  const named = options.target ?? settings.target ?? process.env.TH_TARGET;
  const target = named ? resolve(named) : undefined;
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
  const tracker = new Tracker(chosen, onEvent);
  makeLogsDirectory(directory);

  await file.rewrite((earlier) => {
    const { bySubtest, leftOver } = matchResults(all, earlier);
    const outdated = new Set(
      chosen.flatMap((id) => bySubtest.get(id) ?? []).filter((result) => !stillHolds(result)),
    );
    const kept = all.flatMap((id) => bySubtest.get(id) ?? []).filter((result) => !outdated.has(result));
    tracker.take(kept);
    return { kept, superseded: [...outdated, ...leftOver] };
  });

  const noted = new Set<string>();
  await runInJobs(tracker.pending(), setup, {
    jobs,
    signal,
    note: (message) => !noted.has(message) && noted.add(message) && onEvent({ kind: 'note', message }),
    save: async (results) => {
      await file.append(results);
      tracker.take(results);
    },
  });

  const results = tracker.results();
  await file.rewrite((current) => ({
    kept: [...current.filter((result) => !tracker.covers(result)), ...results],
    superseded: [],
  }));
  return suiteResults(
    suite,
    chosen.length,
    results,
    replayer(directory, target === settings.target ? undefined : target),
  );
}

/** 0 fine, 1 the driver failed a subtest, 2 the harness did. */
export function exitStatusOf(results: readonly Result[]): 0 | 1 | 2 {
  if (results.some(({ verdict }) => verdict === 'error')) return 2;
  return results.some(isFailure) ? 1 : 0;
}

function makeLogsDirectory(directory: string): void {
  try {
    mkdirSync(join(directory, LOGS_DIRECTORY), { recursive: true });
  } catch (error) {
    throw fileError(directory, error);
  }
}
