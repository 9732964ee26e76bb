import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { findingsOf } from '../report/findings.js';
import { renderReport } from '../report/render.js';
import { finishedCount } from '../results/exit-status.js';
import type { Shard } from '../run/choose-subtests.js';
import { fileError, InputError, messageOf } from '../support/errors.js';
import { moduleName } from '../targets/qemu/build/modules.js';
import { withSpareEmulators } from '../targets/qemu/control/spare-emulators.js';
import { DoesNotLoad } from '../targets/qemu/stand-in/guest-steps.js';
import { type Check, checkDriver } from './check-driver.js';
import { chooseDevices } from './choose-devices.js';
import { pciDrivers } from './find-driver.js';
import { REPORT_FILE, readEntry, type SurveyEntry, writeEntry } from './survey-entry.js';
import type { KernelKeys } from './target-file.js';

/** The dead device has shown what all ones do, so these are the faults that strike in mid-probe. */
const SELECTION = { policy: ['unbiased', 'stuck', 'sites', 'unplug'], access: ['pio_r'] } as const;

export interface SurveyOptions extends KernelKeys {
  /** Module names, with `*` and `?` as in the shell. None means all. */
  readonly patterns: readonly string[];
  readonly out: string;
  readonly jobs: number;
  readonly shard?: Shard | undefined;
  readonly resume?: boolean | undefined;
  /** For each driver: the most errdefs, and the seconds that they may take. */
  readonly max: number;
  readonly seconds: number;
  readonly signal: AbortSignal;
  readonly note: (message: string) => void;
  readonly onProgress: (done: number, total: number, entry?: SurveyEntry) => void;
}

/** Gives each driver a short check on a blank device, in a directory of its own. Returns the drivers that it was for. */
export async function survey(options: SurveyOptions): Promise<{ all: string[]; own: string[] }> {
  const { out, shard, signal, onProgress } = options;
  const { kernel, moduleDir, note } = options;
  const all = matching(await pciDrivers({ kernel, moduleDir }, { note }), options.patterns);
  const own = all.filter((_, index) => !shard || index % shard.count === shard.index - 1);
  const begun = own.find((driver) => existsSync(join(out, driver)));
  if (begun && !options.resume)
    throw InputError.at(
      join(out, begun),
      undefined,
      'it exists already: go on with --resume, or choose another --out',
    );

  const queue = own.filter((driver) => (readEntry(out, driver)?.reach ?? 'error') === 'error');
  let done = own.length - queue.length;
  onProgress(done, own.length);
  const work = async (): Promise<void> => {
    for (let driver = queue.shift(); driver !== undefined && !signal.aborted; driver = queue.shift()) {
      const entry = await surveyOne(driver, options);
      if (signal.aborted) return;
      writeEntry(out, entry);
      onProgress(++done, own.length, entry);
    }
  };
  await withSpareEmulators(() => Promise.all(Array.from({ length: options.jobs }, work)));
  return { all, own };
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

async function surveyOne(driver: string, options: SurveyOptions): Promise<SurveyEntry> {
  const { kernel, moduleDir, debugPackage, max, seconds, signal } = options;
  const directory = freshDirectory(join(options.out, driver));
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
      selection: { ...SELECTION, max },
      inProcess: true,
      stopSignal: () => signal,
      note: (message) => notes.push(message),
    });
    const suites = check.runs.map(({ suite }) => suite);
    if (suites.length > 0) writeFileSync(join(directory, REPORT_FILE), renderReport(suites, 'html'));
    return entryOf(driver, check);
  } catch (error) {
    const reach = error instanceof DoesNotLoad ? 'not-loaded' : 'error';
    return {
      driver,
      reach,
      registers: 0,
      subtests: 0,
      findings: [],
      reason: messageOf(error)
        .replace(`${resolve(devices.target)}: `, '')
        .split('\n')[0],
    };
  } finally {
    writeFileSync(join(directory, 'notes.txt'), notes.map((line) => `${line}\n`).join(''));
  }
}

/** What an interrupted check left is ours to replace. A directory that is not of our making is not. */
function freshDirectory(directory: string): string {
  try {
    if (
      existsSync(directory) &&
      readdirSync(directory).length > 0 &&
      !existsSync(join(directory, 'target.json'))
    ) {
      throw InputError.at(directory, undefined, 'it is not from a survey: move it, or choose another --out');
    }
    rmSync(directory, { recursive: true, force: true });
    mkdirSync(directory, { recursive: true });
    return directory;
  } catch (error) {
    throw fileError(directory, error);
  }
}

function entryOf(driver: string, { isAttached, registers, runs }: Check): SurveyEntry {
  const findings = runs.flatMap(({ suite, isOnDeadDevice }) =>
    findingsOf(suite).map(({ verdict, title, cause, replay }) => ({
      verdict,
      title,
      on:
        cause !== 'no-errdef'
          ? ('errdef' as const)
          : isOnDeadDevice
            ? ('dead' as const)
            : ('memory' as const),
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
    subtests: runs.reduce((total, { suite }) => total + finishedCount(suite), 0),
    findings: findings.filter(
      (finding, index) => findings.findIndex(({ title }) => title === finding.title) === index,
    ),
    errors: errors.length || undefined,
    reason: errors[0]?.split('\n')[0],
  };
}
