import { writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { noFigures } from '../report/code/figures.js';
import { finishedCount } from '../results/exit-status.js';
import { findingsOf } from '../results/findings.js';
import { FAILURE_VERDICTS, type FailureVerdict, isFaultFree } from '../results/result.js';
import type { Shard } from '../run/choose-subtests.js';
import { InputError, messageOf } from '../support/errors.js';
import { counted } from '../support/text.js';
import { productVersion } from '../support/version.js';
import { DoesNotLoad, moduleName, TimeLimit, withSpareEmulators } from '../targets/qemu/index.js';
import { SHARE_OF_LEARNING } from './check.js';
import { type Check, checkDriver } from './check-driver.js';
import { checkLearning, chooseDevices } from './choose-devices.js';
import { pciDrivers } from './find-driver.js';
import { anchorKernel, kernelIdentity } from './kernel-choice.js';
import { checkReportFile, savePage, saveReport, seenFrom } from './saved-report.js';
import { isBegun, kernelKeyOf, makeRoom, NOTES_FILE } from './survey-directory.js';
import { readEntries, readEntry, type SurveyEntry, writeEntry } from './survey-entry.js';
import { renderSurveyHtml } from './survey-report.js';
import type { KernelKeys } from './target-file.js';

const BLANK_DEFAULTS = { max: 8, time: 3 };
const LEARNING_DEFAULTS = { max: 100, time: 20 };
/** A driver's machines may run for so many times `time`, and for the least seconds whatever that is. */
const PATIENCE = { times: 30, leastSeconds: 600 };
/** The dead device has shown what all ones do, so these are the faults that strike in mid-probe. */
export const SURVEY_SELECTION = {
  policy: ['unbiased', 'stuck', 'sites', 'unplug'],
  access: ['pio_r'],
} as const;

const WITH_CALLS = {
  logged: ['pio', 'dma', 'intr', 'call'],
  policy: [...SURVEY_SELECTION.policy, 'calls'],
  access: ['pio_r', 'dma_r', 'call'],
} as const;

export interface SurveyOptions extends KernelKeys {
  /** By default, `./survey`. */
  readonly out?: string | undefined;
  /** By default, one for each core. */
  readonly jobs?: number | undefined;
  readonly shard?: Shard | undefined;
  /** Keep the outcomes that are of this kernel, and check the rest. */
  readonly resume?: boolean | undefined;
  /** The quick form: no device learns, and only the services' register reads are faulted. */
  readonly blank?: boolean | undefined;
  /** Folders in which a device that learns finds firmware. */
  readonly firmware?: readonly string[] | undefined;
  /** For each driver: the most errdefs, and the seconds that learning and they may take. */
  readonly max?: number | undefined;
  readonly time?: number | undefined;
  readonly failOn?: readonly FailureVerdict[] | undefined;
  /** Stops the survey. The drivers that are done are kept and returned. */
  readonly signal?: AbortSignal | undefined;
  readonly note?: (message: string) => void;
  readonly onProgress?: (done: number, total: number, entry?: SurveyEntry) => void;
}

export interface Survey {
  /** Every outcome under `out`, also those of other shards and earlier surveys. */
  readonly entries: readonly SurveyEntry[];
  /** How many drivers have an outcome or match a pattern. */
  readonly total: number;
  /** The page, unless there is no outcome. */
  readonly report: string | undefined;
  /** The exit status, which answers for the drivers that were asked for. */
  readonly status: 0 | 1 | 2;
}

/**
 * `th survey`: gives each driver a short check, in a directory of its own.
 * @param patterns module names, with `*` and `?` as in the shell. None means all.
 */
export async function survey(patterns: readonly string[] = [], given: SurveyOptions = {}): Promise<Survey> {
  const options = { ...given, ...anchorKernel(given) };
  const {
    out = 'survey',
    jobs = availableParallelism(),
    shard,
    signal,
    note = (): void => {},
    onProgress,
  } = options;
  checkLearning({ ...options, learn: !options.blank });
  checkReportFile(out);
  const all = matching(
    await pciDrivers({ kernel: options.kernel, moduleDir: options.moduleDir }, { note }),
    patterns,
  );
  const own = all.filter((_, index) => !shard || index % shard.count === shard.index - 1);
  const [begun] = own.filter((driver) => isBegun(out, driver));
  if (begun && !options.resume)
    throw InputError.at(
      join(out, begun),
      undefined,
      'it exists already: go on with --resume, or choose another --out',
    );

  const kernel = await kernelIdentity(options, { note });
  const isOfKernel = (entry: SurveyEntry): boolean =>
    entry.kernel === undefined ? kernelKeyOf(out, entry.driver) === options.kernel : entry.kernel === kernel;
  const finished = own
    .flatMap((driver) => readEntry(out, driver) ?? [])
    .filter(({ reach }) => reach !== 'error');
  const kept = new Set(finished.filter(isOfKernel).map(({ driver }) => driver));
  if (kept.size < finished.length)
    note(
      `${counted(finished.length - kept.size, 'outcome is', 'outcomes are')} of another kernel than ${kernel}: checking again, and keeping the old files in DRIVER/earlier.N`,
    );

  const queue = own.filter((driver) => !kept.has(driver));
  let done = kept.size;
  onProgress?.(done, own.length);
  const work = async (): Promise<void> => {
    for (let driver = queue.shift(); driver !== undefined && !signal?.aborted; driver = queue.shift()) {
      const entry = await surveyInTime(driver, makeRoom(out, driver), options);
      if (signal?.aborted) return;
      writeEntry(out, { ...entry, version: productVersion(), kernel });
      onProgress?.(++done, own.length, readEntry(out, driver));
    }
  };
  await withSpareEmulators(() => Promise.all(Array.from({ length: jobs }, work)));

  // Shards may share a directory, and the last to end then reports on them all.
  const entries = readEntries(out, all);
  const total = new Set([...all, ...entries.map(({ driver }) => driver)]).size;
  const outcomes = own.map((driver) => entries.find((entry) => entry.driver === driver && isOfKernel(entry)));
  return {
    entries,
    total,
    report: entries.length > 0 ? savePage(out, renderSurveyHtml(entries, total)) : undefined,
    status: statusOf(outcomes, options.failOn ?? FAILURE_VERDICTS),
  };
}

function statusOf(
  entries: readonly (SurveyEntry | undefined)[],
  failOn: readonly FailureVerdict[],
): Survey['status'] {
  if (entries.some((entry) => entry?.reach === 'error' || entry?.errors)) return 2;
  if (entries.some((entry) => entry?.findings.some(({ verdict }) => failOn.includes(verdict)))) return 1;
  return entries.every(Boolean) && entries.some((entry) => entry?.registers) ? 0 : 2;
}

function matching(drivers: readonly string[], patterns: readonly string[]): string[] {
  const tests = patterns.map((pattern) => {
    const source = moduleName(pattern)
      .replace(/[^\w*?]/g, '\\$&')
      .replaceAll('?', '.')
      .replaceAll('*', '.*');
    const test = new RegExp(`^${source}$`);
    if (drivers.some((driver) => test.test(driver))) return test;
    throw new InputError(
      `no PCI driver of the kernel matches ${JSON.stringify(pattern)}; a pattern is a whole name, such as 'snd_*'`,
    );
  });
  return drivers.filter((driver) => tests.length === 0 || tests.some((test) => test.test(driver)));
}

/** One driver must not hold up the rest. A check that was cut off keeps what findings it has, and counts as an error. */
async function surveyInTime(driver: string, directory: string, options: SurveyOptions): Promise<SurveyEntry> {
  const defaults = options.blank ? BLANK_DEFAULTS : LEARNING_DEFAULTS;
  const { max = defaults.max, time = defaults.time } = options;
  const seconds = Math.max(PATIENCE.times * time, PATIENCE.leastSeconds);
  const limit = new TimeLimit(
    seconds,
    `its check had not ended after ${seconds} s in QEMU; a longer --time waits longer`,
  );
  const signal = AbortSignal.any([limit.signal, ...(options.signal ? [options.signal] : [])]);
  const entry = await limit.during(() => surveyOne(driver, directory, { ...options, max, time, signal }));
  return limit.signal.aborted ? { ...entry, reach: 'error', reason: limit.signal.reason } : entry;
}

async function surveyOne(
  driver: string,
  directory: string,
  options: SurveyOptions & { readonly max: number; readonly time: number; readonly signal: AbortSignal },
): Promise<SurveyEntry> {
  const { kernel, moduleDir, debugPackage, firmware, max, time: seconds, signal } = options;
  const devices = chooseDevices(
    { name: driver },
    { blank: true, kernel, moduleDir, debugPackage },
    directory,
  );
  const notes: string[] = [];
  try {
    const check = await checkDriver({
      driver,
      devices,
      directory,
      seconds,
      selection: { ...(options.blank ? SURVEY_SELECTION : WITH_CALLS), max },
      isBrief: options.blank,
      learning: options.blank ? undefined : { seconds: SHARE_OF_LEARNING * seconds, firmware, signal },
      inProcess: true,
      stopSignal: () => signal,
      note: (message) => notes.push(message),
    });
    const suites = check.runs.map(({ suite }) => suite);
    if (suites.length > 0) saveReport(directory, suites);
    return entryOf(driver, directory, check);
  } catch (error) {
    const reach = error instanceof DoesNotLoad ? 'not-loaded' : 'error';
    return {
      driver,
      reach,
      registers: 0,
      code: noFigures(reach === 'error' ? 'the harness failed' : 'the driver did not load'),
      subtests: 0,
      findings: [],
      reason: messageOf(error)
        .replace(`${resolve(devices.target)}: `, '')
        .split('\n')[0],
    };
  } finally {
    writeFileSync(join(directory, NOTES_FILE), notes.map((line) => `${line}\n`).join(''));
  }
}

function entryOf(
  driver: string,
  directory: string,
  { isAttached, registers, code, learned, runs }: Check,
): SurveyEntry {
  const findings = runs.flatMap(({ suite, on }): SurveyEntry['findings'] =>
    findingsOf(seenFrom(directory, suite)).map(({ verdict, title, simplest, replay }) => ({
      verdict,
      title,
      on: isFaultFree(simplest) ? (on ?? (learned ? 'learning' : 'memory')) : learned ? 'learned' : 'errdef',
      needs: simplest.needs,
      replay,
    })),
  );
  const errors = runs.flatMap(({ suite }) =>
    suite.results.flatMap((result) => (result.verdict === 'error' ? result.reason : [])),
  );
  return {
    driver,
    reach: registers === 0 ? 'untouched' : isAttached ? 'attached' : 'touched',
    registers,
    code,
    subtests: runs.reduce((total, { suite }) => total + finishedCount(suite), 0),
    findings: findings.filter(
      (finding, index) =>
        findings.findIndex(({ verdict, title }) => verdict === finding.verdict && title === finding.title) ===
        index,
    ),
    errors: errors.length || undefined,
    reason: errors[0]?.split('\n')[0],
  };
}
