import { rmSync } from 'node:fs';
import type { CodeFigures } from '../report/code/figures.js';
import { exitStatusOfSuites } from '../results/exit-status.js';
import { asSiblings, type SuiteResults } from '../results/suite-results.js';
import { fileStem } from '../suite/settings.js';
import { anchorCommand } from '../support/programs.js';
import { readSettings, standInOf, withSpareEmulators } from '../targets/qemu/index.js';
import { checkChoice, chooseDevices, type DeviceChoice, startOfLearning } from './choose-devices.js';
import { codeOfFaultFreeRun } from './code-of-check.js';
import { findDriver } from './find-driver.js';
import { anchorKernel } from './kernel-choice.js';
import { type Learned, type LearningOptions, learnDevice } from './learn-device.js';
import { newDirectory } from './new-directory.js';
import { keepMetFailures } from './steps.js';
import type { KernelKeys } from './target-file.js';

export const LEARN_SECONDS = 60;

export interface LearnOptions
  extends Omit<DeviceChoice, 'blank'>,
    KernelKeys,
    Pick<LearningOptions, 'trials' | 'seed' | 'fixup' | 'firmware' | 'signal' | 'onProgress'> {
  /** Where the new directory goes. By default, here. */
  readonly out?: string | undefined;
  /** Seconds of the host's time, for the search. */
  readonly time?: number | undefined;
  readonly note?: (message: string) => void;
}

export interface LearnOutcome extends Learned {
  readonly driver: string;
  /** `DRIVER.learn.TIME`, which holds all that was written. */
  readonly directory: string;
  /** How many of the driver's instructions run on the learned device, with no fault. */
  readonly code: CodeFigures;
  /** One for each failure that was met. */
  readonly suites: readonly SuiteResults[];
  /** The exit status. */
  readonly status: 0 | 1 | 2;
}

/** `th learn`, on a driver's name, a directory of source or a module. */
export async function learn(operand: string, options: LearnOptions = {}): Promise<LearnOutcome> {
  const { out = '.', time: seconds = LEARN_SECONDS, note = (): void => {} } = options;
  const { signal = new AbortController().signal } = options;
  const choice = { ...options, ...anchorKernel(options), ...startOfLearning(options) };
  checkChoice(choice);
  const found = await findDriver(operand, choice, { note });
  const driver = found.name;
  if (choice.target) standInOf(readSettings(choice.target));
  const directory = newDirectory(out, `${fileStem(driver)}.learn`);
  const devices = chooseDevices(found, choice, directory);
  if (devices.deadTarget) rmSync(devices.deadTarget);
  note(`learning what ${driver} wants, from ${devices.description}`);

  return withSpareEmulators(async () => {
    const fixup = options.fixup && anchorCommand(options.fixup);
    const learned = await learnDevice({
      ...options,
      target: devices.target,
      directory,
      seconds,
      fixup,
      note,
    });
    const steps = { driver, directory, seconds, note, inProcess: true, stopSignal: () => signal };
    const runs = signal.aborted ? [] : await keepMetFailures(learned, steps);
    const suites = asSiblings(runs.map(({ suite }) => suite));
    const code = await codeOfFaultFreeRun(learned.target, learned.fixup);
    const status = suites.length > 0 ? exitStatusOfSuites(suites, { mayBeUnfinished: true }) : 0;
    return { ...learned, driver, directory, code, suites, status };
  });
}
