import type { CodeFigures } from '../report/code/figures.js';
import { exitStatusOfSuites } from '../results/exit-status.js';
import type { SuiteResults } from '../results/suite-results.js';
import { fileStem } from '../suite/settings.js';
import { anchorCommand } from '../support/programs.js';
import { readSettings, standInOf } from '../targets/qemu/index.js';
import { checkDriver } from './check-driver.js';
import {
  checkChoice,
  checkLearning,
  chooseDevices,
  type DeviceChoice,
  lacksDevice,
  startOfLearning,
} from './choose-devices.js';
import { findDriver } from './find-driver.js';
import { anchorKernel } from './kernel-choice.js';
import type { LearningOptions } from './learn-device.js';
import { newDirectory } from './new-directory.js';
import { saveReport } from './saved-report.js';
import type { StepOptions } from './steps.js';
import type { KernelKeys } from './target-file.js';
import { whatIsLeft } from './what-is-left.js';

export const CHECK_SECONDS = 300;
/** Of the time, at most. Each edit that learning tries is a fault too, so little is lost to it. */
export const SHARE_OF_LEARNING = 0.6;

export interface CheckOptions
  extends DeviceChoice,
    KernelKeys,
    Pick<SuiteResults, 'known' | 'failOn'>,
    Pick<StepOptions, 'jobs' | 'onEvent' | 'onStep' | 'onResult'>,
    Pick<LearningOptions, 'fixup' | 'firmware'> {
  /**
   * Have the stand-in learn first. With no other device chosen, that is a blank one.
   * By default it learns where no device is chosen and the catalogue has none.
   */
  readonly learn?: boolean | undefined;
  readonly onLearning?: LearningOptions['onProgress'];
  /** Where the new directory goes. By default, here. */
  readonly out?: string | undefined;
  /** Seconds of the host's time, for the faults and for a device that learns. */
  readonly time?: number | undefined;
  /** Stops the faults. What has finished is kept and returned. */
  readonly signal?: AbortSignal | undefined;
  readonly note?: (message: string) => void;
}

export interface CheckOutcome {
  readonly driver: string;
  /** `DRIVER.check.TIME`, which holds all that the check wrote. */
  readonly directory: string;
  /** One for the services, for each later workload, and for each other device on which the driver failed. Empty if nothing was tested. */
  readonly suites: readonly SuiteResults[];
  /** For each suite, the name of its workload if that is a later one. */
  readonly workloads: readonly (string | undefined)[];
  /** How many of the driver's instructions ran, in all the suites. */
  readonly code: CodeFigures;
  /** What was and was not reached, and how to go on, a line each. */
  readonly reach: readonly string[];
  /** The page, unless nothing was tested. */
  readonly report: string | undefined;
  /** The exit status. */
  readonly status: 0 | 1 | 2;
}

/** What only the command does otherwise. */
interface CommandHooks extends Pick<StepOptions, 'stopSignal'> {
  readonly accept: (suites: readonly SuiteResults[]) => SuiteResults[];
}

/** `th check`, on a driver's name, a directory of source or a module. */
export function check(driver: string, options: CheckOptions = {}): Promise<CheckOutcome> {
  const { known, failOn, signal = new AbortController().signal } = options;
  return checkWith(driver, options, {
    stopSignal: () => signal,
    accept: (suites) => suites.map((suite) => ({ ...suite, known, failOn })),
  });
}

export async function checkWith(
  operand: string,
  options: CheckOptions,
  { stopSignal, accept }: CommandHooks,
): Promise<CheckOutcome> {
  const {
    out = '.',
    time = CHECK_SECONDS,
    fixup,
    jobs,
    note = (): void => {},
    onEvent,
    onStep,
    onResult,
  } = options;
  const choice = { ...options, ...anchorKernel(options), ...(options.learn && startOfLearning(options)) };
  checkChoice(choice);
  const driver = await findDriver(operand, choice, { note });
  const learns = options.learn ?? lacksDevice(driver, choice);
  checkLearning({ ...options, learn: learns });
  if (learns && choice.target) standInOf(readSettings(choice.target));
  const directory = newDirectory(out, `${fileStem(driver.name)}.check`);
  const devices = chooseDevices(driver, choice, directory);
  note(`checking ${driver.name} on ${devices.description}`);

  const checked = await checkDriver({
    driver: driver.name,
    devices,
    directory,
    fixup: fixup && anchorCommand(fixup),
    seconds: time,
    learning: learns
      ? {
          seconds: SHARE_OF_LEARNING * time,
          firmware: options.firmware,
          signal: options.signal,
          onProgress: options.onLearning,
        }
      : undefined,
    jobs,
    stopSignal,
    note,
    onEvent,
    onStep,
    onResult,
  });
  const suites = accept(checked.runs.map(({ suite }) => suite));
  const status = exitStatusOfSuites(suites, { mayBeUnfinished: true });
  const isDeviceUntested = checked.registers === 0 && checked.obstacle !== undefined;
  return {
    driver: driver.name,
    directory,
    suites,
    workloads: checked.runs.map(({ workload }) => workload),
    code: checked.code,
    reach: whatIsLeft(checked, driver.name, devices),
    report: suites.length > 0 ? saveReport(directory, suites) : undefined,
    status: status === 0 && isDeviceUntested ? 2 : status,
  };
}
