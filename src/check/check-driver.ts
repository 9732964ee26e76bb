import { join, relative } from 'node:path';
import { NothingLogged } from '../record/instance-log.js';
import { record } from '../record/record-driver.js';
import { isFaultFree, type Result } from '../results/result.js';
import type { SuiteResults } from '../results/suite-results.js';
import { type RunOptions, runSuite } from '../run/run-suite.js';
import { generate } from '../suite/generate.js';
import { saveTrace } from '../suite/save-trace.js';
import { fileStem, type SuiteSettings } from '../suite/settings.js';
import { HarnessError } from '../support/errors.js';
import { quoteAll } from '../support/shell.js';
import { withSpareEmulators } from '../targets/qemu/control/spare-emulators.js';
import type { Trace } from '../trace/trace.js';
import type { Devices } from './choose-devices.js';
import { chooseWorkload, copyFixup, IDLE } from './choose-workload.js';
import { likeliestFirst } from './fault-order.js';

type Selection = Required<Pick<SuiteSettings, 'policy'>> & Pick<SuiteSettings, 'access' | 'max'>;

const LONGEST_TIMER = 2 ** 31 - 1;
const POLICY = ['unbiased', 'operators', 'stuck', 'bits', 'sites', 'unplug'];

export interface CheckOptions extends Pick<RunOptions, 'jobs' | 'inProcess' | 'onEvent'> {
  /** Asked for as the faults begin. Until then there are no results to save, so a signal may end the process. */
  readonly stopSignal: () => AbortSignal;
  readonly driver: string;
  readonly devices: Devices;
  /** An empty directory, but for the target files. */
  readonly directory: string;
  /** In place of the workload that would be chosen. */
  readonly fixup?: readonly string[] | undefined;
  /** Of the host's time, for the faults. */
  readonly seconds: number;
  /** For a shorter check, which generates only these. */
  readonly selection?: Selection | undefined;
  readonly note: (message: string) => void;
  /** Gets the command that does the same as each step, before the step. */
  readonly onStep?: (command: string) => void;
  readonly onResult?: (result: Result, directory: string) => void;
}

export interface Check {
  /** Undefined where the user gave the fixup. */
  readonly workload: string | undefined;
  readonly isAttached: boolean | undefined;
  /** How many different registers the driver touched. */
  readonly registers: number;
  readonly runs: readonly {
    readonly directory: string;
    readonly isOnDeadDevice: boolean;
    readonly suite: SuiteResults;
  }[];
}

/** Records, generates and runs. Nothing here does more than the commands that it names. */
export function checkDriver(options: CheckOptions): Promise<Check> {
  return withSpareEmulators(() => takeSteps(options));
}

async function takeSteps(options: CheckOptions): Promise<Check> {
  const { devices, selection } = options;
  const { trace, ...reach } = await recordUnderWorkload(options);
  const runs: Check['runs'][number][] = [];

  const faultFreeOnly = [`${fileStem(options.driver)}.0:0`];

  // A dead device gives the same answer to every read, so no errdef could add to it.
  const dead =
    trace && devices.deadTarget
      ? await recordOn(devices.deadTarget, 'dead.csv', [await copyFixup(IDLE, options.directory)], options)
      : undefined;
  if (dead?.info.failure !== undefined && dead.info.failure !== trace?.info.failure) {
    const directory = await generateFrom(dead, 'dead.csv', { id: 2, policy: ['unbiased'], max: 1 }, options);
    runs.push({
      directory,
      isOnDeadDevice: true,
      suite: await run(directory, { only: faultFreeOnly }, options),
    });
  }
  if (trace) {
    // A driver that only writes is still worth its faults.
    const access = trace.sites.some(({ type }) => selection?.access?.includes(type))
      ? selection?.access
      : undefined;
    const settings = { id: 1, policy: POLICY, ...selection, access };
    const directory = await generateFrom(trace, 'trace.csv', settings, options);
    // Most errdefs would meet the same hang again, which is the slowest verdict there is.
    const isWaste = selection !== undefined && /^(hung task|lock-up)/.test(trace.info.failure ?? '');
    const suite = await run(
      directory,
      isWaste ? { only: faultFreeOnly } : { order: likeliestFirst },
      options,
    );
    runs.unshift({ directory, isOnDeadDevice: false, suite });
  }
  const registers = trace?.sites
    .filter(({ type }) => type.startsWith('pio'))
    .map(({ handle, offset }) => `${handle} ${offset}`);
  return { ...reach, registers: new Set(registers).size, runs };
}

async function recordUnderWorkload(
  options: CheckOptions,
): Promise<Pick<Check, 'workload' | 'isAttached'> & { trace: Trace | undefined }> {
  const { driver, devices, directory, fixup, note } = options;
  const recordWith = (command: readonly string[]): Promise<Trace | undefined> =>
    recordOn(devices.target, 'trace.csv', command, options);
  if (fixup) return { workload: undefined, isAttached: undefined, trace: await recordWith(fixup) };

  const { workload, isAttached } = await chooseWorkload(devices.target, driver, { note });
  note(`the workload is: ${workload.name}`);
  try {
    return {
      workload: workload.name,
      isAttached,
      trace: await recordWith([await copyFixup(workload, directory)]),
    };
  } catch (error) {
    if (!(error instanceof HarnessError) || workload === IDLE) throw error;
    note(`${error.message}\nSo the workload is only ${IDLE.name}; -e gives one of your own.`);
    return { workload: IDLE.name, isAttached, trace: await recordWith([await copyFixup(IDLE, directory)]) };
  }
}

/** Undefined where the driver made no access. */
async function recordOn(
  target: string,
  name: string,
  fixup: readonly string[],
  options: CheckOptions,
): Promise<Trace | undefined> {
  const { driver, directory, note } = options;
  const file = join(directory, name);
  show(
    options,
    'record',
    '-n',
    driver,
    '--target',
    target,
    '--cover-attach',
    '--trace',
    file,
    '-e',
    ...fixup,
  );
  try {
    const trace = await record({ name: driver, target, coverAttach: true, fixup, note });
    saveTrace(trace, file);
    return trace;
  } catch (error) {
    if (error instanceof NothingLogged) return undefined;
    throw error;
  }
}

function generateFrom(
  trace: Trace,
  name: string,
  settings: Selection & { id: number },
  options: CheckOptions,
): Promise<string> {
  const { id, policy, max, access } = settings;
  const { directory } = options;
  show(
    options,
    'generate',
    join(directory, name),
    '--out',
    directory,
    '--id',
    `${id}`,
    ...(max ? ['--max', `${max}`] : []),
    ...(access ? ['-a', ...access] : []),
    '-p',
    ...policy,
  );
  return generate(trace, { ...settings, out: directory });
}

/** The time counts from the first errdef's result, so that on the slowest host something is tested. */
async function run(directory: string, choice: RunOptions, options: CheckOptions): Promise<SuiteResults> {
  const { jobs, inProcess, onEvent, seconds } = options;
  const timeIsUp = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const onResult = (result: Result): void => {
    if (!isFaultFree(result))
      timer ??= setTimeout(() => timeIsUp.abort(), Math.min(1000 * seconds, LONGEST_TIMER));
    options.onResult?.(result, directory);
  };
  show(options, 'run', directory, ...(choice.only ?? []).flatMap((only) => ['--only', only]));
  const signal = AbortSignal.any([options.stopSignal(), timeIsUp.signal]);
  return runSuite(directory, { ...choice, jobs, inProcess, signal, onEvent, onResult }).finally(() =>
    clearTimeout(timer),
  );
}

function show({ onStep }: CheckOptions, ...words: string[]): void {
  onStep?.(
    quoteAll([
      'th',
      ...words.map((word) => (word.startsWith(`${process.cwd()}/`) ? relative('', word) : word)),
    ]),
  );
}
