import { mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { orderOf } from '../results/check-directory.js';
import { listSubtests } from '../results/list-subtests.js';
import { suiteResults } from '../results/read-results.js';
import { replayer } from '../results/replay-line.js';
import {
  hasOutdatedVerdict,
  isFaultFree,
  type Result,
  type SubtestId,
  subtestKey,
} from '../results/result.js';
import { matchResults, ResultsFile } from '../results/results-file.js';
import type { SuiteResults } from '../results/suite-results.js';
import { checkErrdefs, readSuite, type Suite } from '../suite/read.js';
import { replayAdvice } from '../suite/replay-advice.js';
import { fileError, InputError } from '../support/errors.js';
import { chosenTarget } from '../targets/chosen-target.js';
import { openTarget } from '../targets/registry.js';
import { type Choice, chooseSubtests, isFaultFreeOnly } from './choose-subtests.js';
import { editedSubtests } from './edited-errdefs.js';
import { likeliestFirst } from './fault-order.js';
import { runInJobs } from './job-pool.js';
import { type JobSetup, LOGS_DIRECTORY } from './job-protocol.js';
import { LocalJob } from './local-job.js';
import { isWorthKeeping, ResultOrder, type RunEvent } from './result-order.js';
import { scriptSetups } from './script-setup.js';

/** For each job. With fewer, shortcuts would cost more to prepare than they save. */
const SUBTESTS_WORTH_SHORTCUTS = 16;

export interface RunOptions extends Choice {
  /** By default, one for each core. */
  readonly jobs?: number | undefined;
  /** Keep the results that still hold, and run only the rest. */
  readonly resume?: boolean | undefined;
  /** In place of the directory's own target. Where neither names one, `TH_TARGET` does. */
  readonly target?: string | undefined;
  /** False leaves out the verdict `outage`, as a directory made under illumos' rules does. */
  readonly outages?: boolean | undefined;
  /** Judge a fault that changes nothing like any other, in place of skipping it. */
  readonly judgeNoOps?: boolean | undefined;
  /** False runs every subtest from its beginning to its end, as a short run does anyway. */
  readonly shortcuts?: boolean | undefined;
  /** Given the errdefs that are yet to run, returns those to run, in the order to start them in. */
  readonly order?: ((pending: readonly SubtestId[]) => readonly SubtestId[]) | undefined;
  /** Put off the faults whose kin have shown nothing new, and bring forward those whose kin ran new code. */
  readonly steers?: boolean | undefined;
  /** Run one job, in this process. A simulated driver can then take the process down. */
  readonly inProcess?: boolean | undefined;
  /** Stops the run at once. What has finished is on disk, and is returned. */
  readonly signal?: AbortSignal | undefined;
  readonly onEvent?: (event: RunEvent) => void;
  /** Gets each new result as soon as it is saved, whatever its place in the scripts. */
  readonly onResult?: ((result: Result) => void) | undefined;
}

/** Runs a test directory's errdefs as its scripts hold them now, and returns the results of those chosen. */
export async function runSuite(directory: string, options: RunOptions = {}): Promise<SuiteResults> {
  const { signal, inProcess, shortcuts = true, onEvent = (): void => {} } = options;
  const jobs = inProcess ? 1 : (options.jobs ?? availableParallelism());
  const suite = readSuite(directory);
  checkErrdefs(suite);
  const common = commonSetup(suite, options);
  if (common.target === undefined) await checkHasTarget(suite);
  const all = listSubtests(suite);
  const chosen = chooseSubtests(suite, all, common.scripts, options);
  const stillHolds = (result: Result): boolean =>
    options.resume === true &&
    result.verdict !== 'error' &&
    !hasOutdatedVerdict(result) &&
    result.setup === common.scripts[result.script]?.digest;
  const file = new ResultsFile(directory);
  const order = new ResultOrder(options.order ? chosen : inTurn(chosen, suite), onEvent);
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

  const queue = queueOf(order.pending(), chosen, options);
  const noted = new Set<string>();
  const note = (message: string): void => {
    if (!noted.has(message)) onEvent({ kind: 'note', message });
    noted.add(message);
  };
  const takesShortcuts = shortcuts && queue.length > SUBTESTS_WORTH_SHORTCUTS * jobs;
  const setup = {
    ...common,
    subtests: { ...common.subtests, takesShortcuts },
    edited: editedSubtests(suite, queue),
  };
  await runInJobs(queue, setup, {
    jobs,
    steers: options.steers,
    startJob: inProcess ? () => new LocalJob(setup, note) : undefined,
    signal,
    note,
    save: async (results) => {
      const kept = results.filter(isWorthKeeping);
      if (kept.length > 0) await file.append(kept);
      order.take(results);
      for (const result of kept) options.onResult?.(result);
    },
  });
  order.flush();

  const finished = new Map(order.results().map((result) => [subtestKey(result), result]));
  const results = chosen.flatMap((id) => finished.get(subtestKey(id)) ?? []);
  await file.rewrite((current) => ({
    kept: [...current.filter((result) => !order.covers(result)), ...results],
    superseded: [],
  }));
  const replay = replayer(directory, common.isOwnTarget ? undefined : common.target);
  return {
    ...suiteResults(suite, chosen, results, replay),
    isFaultFreeOnly: isFaultFreeOnly(options) && order.pending().length === 0,
  };
}

function commonSetup(suite: Suite, options: RunOptions): Omit<JobSetup, 'edited'> {
  const { settings, defaultWait, keepsFailure, under } = suite.manifest;
  const { outages = true, judgeNoOps = false } = options;
  const target = chosenTarget(options.target ?? settings.target);
  const hasOutages = settings.rules !== 'illumos';
  const departures = [...(hasOutages && !outages ? ['no outages'] : []), ...(judgeNoOps ? ['no-ops'] : [])];
  return {
    directory: resolve(suite.directory),
    target,
    isOwnTarget: target === settings.target,
    rules: settings.rules,
    subtests: {
      coverAttach: settings.coverAttach ?? false,
      defaultWait,
      keepsFailure,
      under,
      judgesOutages: hasOutages && outages,
      judgesNoOps: judgeNoOps,
    },
    scripts: scriptSetups(suite, target, departures),
  };
}

/** Finished subtests keep their turns, so that a resumed run goes on just as the first would have. */
function inTurn(chosen: readonly SubtestId[], suite: Suite): readonly SubtestId[] {
  if (orderOf(suite) === 'scripts') return chosen;
  return [...chosen.filter(isFaultFree), ...likeliestFirst(chosen.filter((id) => !isFaultFree(id)))];
}

/** A fault-free subtest that passed leaves no result, so it is pending even where the run is complete. */
function queueOf(
  pending: readonly SubtestId[],
  chosen: readonly SubtestId[],
  options: RunOptions,
): SubtestId[] {
  const errdefs = pending.filter((id) => !isFaultFree(id));
  if (errdefs.length === 0 && !chosen.every(isFaultFree)) return [];
  const byKey = new Map(options.order ? errdefs.map((id) => [subtestKey(id), id]) : []);
  const ordered = options.order?.(errdefs).flatMap((id) => byKey.get(subtestKey(id)) ?? []) ?? errdefs;
  return [...pending.filter(isFaultFree), ...new Set(ordered)];
}

/** A directory made from another tool's log names no target, and the sample drivers will seldom do. */
async function checkHasTarget({ manifest, directory }: Suite): Promise<void> {
  const advice = replayAdvice(manifest, resolve(directory));
  if (advice === undefined) return;
  const { devices } = await openTarget(undefined, { note: () => {} });
  if (!devices.some(({ driver }) => driver === manifest.driver)) throw new InputError(advice);
}

function makeLogsDirectory(directory: string): void {
  try {
    mkdirSync(join(directory, LOGS_DIRECTORY), { recursive: true });
  } catch (error) {
    throw fileError(directory, error);
  }
}
