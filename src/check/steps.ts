// The steps that a check arranges. None does more than the command that it shows.

import { join, relative } from 'node:path';
import { NothingLogged } from '../record/instance-log.js';
import { type RecordOptions, record } from '../record/record-driver.js';
import { failureId } from '../results/check-directory.js';
import { isFaultFree, type Result } from '../results/result.js';
import type { SuiteResults } from '../results/suite-results.js';
import { type RunOptions, runSuite } from '../run/run-suite.js';
import { generate } from '../suite/generate.js';
import { saveTrace } from '../suite/save-trace.js';
import { fileStem, type SuiteSettings, TRACE_FILE } from '../suite/settings.js';
import { quoteAll } from '../support/shell.js';
import { TimeLimit } from '../targets/qemu/index.js';
import type { Trace, TraceInfo } from '../trace/trace.js';
import type { Learned } from './learn-device.js';

export interface Selection
  extends Required<Pick<SuiteSettings, 'policy'>>,
    Pick<SuiteSettings, 'access' | 'max'> {
  /** The access types that are recorded, unless they are the usual ones. */
  readonly logged?: SuiteSettings['access'];
}

/** What a recording depends on. */
type Recorded = Partial<Pick<Selection, 'logged' | 'policy'>>;

export function flagsFor({ logged, policy = [] }: Recorded): Pick<RecordOptions, 'access' | 'branches'> {
  return { access: logged, branches: policy.includes('branches') };
}

const LONGEST_TIMER = 2 ** 31 - 1;
/** For a recording that a check can do without. A poll that counts to millions can take many minutes to call a hang. */
const LEAST_PATIENCE_SECONDS = 60;

function after(seconds: number, action: () => void): NodeJS.Timeout {
  return setTimeout(action, Math.min(1000 * seconds, LONGEST_TIMER));
}

export interface StepOptions extends Pick<RunOptions, 'jobs' | 'inProcess' | 'onEvent'> {
  /** Asked for as the faults begin. Until then there are no results to save, so a signal may end the process. */
  readonly stopSignal: () => AbortSignal;
  readonly driver: string;
  /** One that the command has made. */
  readonly directory: string;
  /** Of the host's time, for the faults. */
  readonly seconds: number;
  readonly note: (message: string) => void;
  /** Gets the command that does the same as each step, before the step. */
  readonly onStep?: (command: string) => void;
  readonly onResult?: (result: Result, directory: string) => void;
}

export interface Run {
  readonly directory: string;
  /** Which device it is on, unless that is the one with the faults. */
  readonly on?: 'dead' | 'learning';
  /** Its workload, unless that is the services. */
  readonly workload?: string | undefined;
  readonly suite: SuiteResults;
}

export function patienceFor(options: StepOptions): TimeLimit {
  const seconds = Math.max(Math.round(options.seconds), LEAST_PATIENCE_SECONDS);
  return new TimeLimit(
    seconds,
    `It has not ended after ${seconds} s, and may hang; a longer --time waits longer.`,
  );
}

/** Undefined, with a note, where the recording takes too long. */
export async function unlessSlow<Outcome>(
  what: string,
  options: StepOptions,
  recording: () => Promise<Outcome>,
): Promise<Outcome | undefined> {
  const limit = patienceFor(options);
  try {
    return await limit.during(recording);
  } catch (error) {
    if (!limit.signal.aborted) throw error;
    options.note(`${what} is left out. ${limit.signal.reason}`);
    return undefined;
  }
}

/** For a trace in which the driver fails with no errdef: a test directory whose fault-free subtest replays that. */
export async function keepFailure(
  trace: Trace,
  name: string,
  id: number,
  options: StepOptions,
): Promise<Omit<Run, 'on'>> {
  const directory = await generateFrom(trace, name, { id, policy: ['unbiased'], max: 1 }, options);
  return { directory, suite: (await run(directory, faultFreeOnly(options), options)).suite };
}

/** Each is a finding only if it happens again in the usual steps. */
export async function keepMetFailures({ failures }: Learned, options: StepOptions): Promise<Run[]> {
  const runs: Run[] = [];
  for (const [index, { directory, target, fixup }] of failures.entries()) {
    const name = join(relative(options.directory, directory), TRACE_FILE);
    const trace = await unlessSlow(`the device of ${directory}`, options, () =>
      recordOn(target, name, fixup, { ...options, note: () => {} }),
    );
    if (!trace || trace instanceof NothingLogged || trace.info.failure === undefined) continue;
    runs.push({ ...(await keepFailure(trace, name, failureId(index + 1), options)), on: 'learning' });
  }
  return runs;
}

export function faultFreeOnly({ driver }: StepOptions): RunOptions {
  return { only: [`${fileStem(driver)}.0:0`] };
}

export async function recordOn(
  target: string,
  name: string,
  fixup: readonly string[],
  options: StepOptions,
  selection: Recorded = {},
): Promise<Trace | NothingLogged> {
  const { driver, directory, note } = options;
  const file = join(directory, name);
  showRecording({ target, fixup, coverAttach: true }, name, selection, options);
  try {
    const trace = await record({
      name: driver,
      target,
      coverAttach: true,
      ...flagsFor(selection),
      fixup,
      note,
    });
    saveTrace(trace, file);
    return trace;
  } catch (error) {
    if (error instanceof NothingLogged) return error;
    throw error;
  }
}

export function showRecording(
  {
    target = '',
    fixup = [],
    coverAttach,
    under,
  }: Pick<TraceInfo, 'target' | 'fixup' | 'coverAttach' | 'under'>,
  name: string,
  selection: Recorded,
  options: StepOptions,
  keepsFailure = false,
): void {
  const { access, branches } = flagsFor(selection);
  show(
    options,
    ...['record', '-n', options.driver, '--target', target],
    ...(coverAttach ? ['--cover-attach'] : []),
    ...(keepsFailure ? ['--keep-failure'] : []),
    ...(under ? [`--under=${under}`] : []),
    ...(branches ? ['--branches'] : []),
    ...(access ? ['-a', ...access] : []),
    ...['--trace', join(options.directory, name), '-e', ...fixup],
  );
}

export function generateFrom(
  trace: Trace,
  name: string,
  settings: Selection & Pick<SuiteSettings, 'order'> & { id: number },
  options: StepOptions,
): Promise<string> {
  const { id, policy, max, access, order } = settings;
  const { directory } = options;
  show(
    options,
    'generate',
    join(directory, name),
    '--out',
    directory,
    '--id',
    `${id}`,
    ...(order ? ['--order', order] : []),
    ...(max ? ['--max', `${max}`] : []),
    ...(access ? ['-a', ...access] : []),
    '-p',
    ...policy,
  );
  return generate(trace, { id, policy, max, access, order, out: directory });
}

/** The time counts from the first errdef's result, so that on the slowest host something is tested. */
export async function run(
  directory: string,
  choice: RunOptions,
  options: StepOptions,
): Promise<{ suite: SuiteResults; seconds: number }> {
  const { jobs, inProcess, onEvent, seconds } = options;
  const timeIsUp = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  let began: number | undefined;
  const onResult = (result: Result): void => {
    if (!isFaultFree(result) && began === undefined) {
      began = Date.now();
      timer = after(seconds, () => timeIsUp.abort());
    }
    options.onResult?.(result, directory);
  };
  const flags = [
    ...(choice.only ?? []).flatMap((only) => ['--only', only]),
    ...(choice.resume ? ['--resume'] : []),
  ];
  show(options, 'run', directory, ...flags);
  const signal = AbortSignal.any([options.stopSignal(), timeIsUp.signal]);
  try {
    const suite = await runSuite(directory, { jobs, inProcess, ...choice, signal, onEvent, onResult });
    return { suite, seconds: (Date.now() - (began ?? Date.now())) / 1000 };
  } finally {
    clearTimeout(timer);
  }
}

function show({ onStep }: StepOptions, ...words: string[]): void {
  onStep?.(
    quoteAll([
      'th',
      ...words.map((word) => (word.startsWith(`${process.cwd()}/`) ? relative('', word) : word)),
    ]),
  );
}
