import { kindOf } from '../access/access.js';
import { NothingLogged } from '../record/instance-log.js';
import type { CodeFigures } from '../report/code/figures.js';
import { reachesOf } from '../report/code/reach.js';
import { CHECK_IDS, DEAD_TRACE } from '../results/check-directory.js';
import { saveLearningCode } from '../results/code-files.js';
import { failuresOf } from '../results/failures.js';
import type { SuiteResults } from '../results/suite-results.js';
import { asSiblings } from '../results/suite-results.js';
import { TRACE_FILE } from '../suite/settings.js';
import { withSpareEmulators } from '../targets/qemu/index.js';
import type { Trace } from '../trace/trace.js';
import type { Devices } from './choose-devices.js';
import type { Applicable } from './choose-workloads.js';
import { chooseWorkloads } from './choose-workloads.js';
import { codeOfCheck } from './code-of-check.js';
import { FaultTime } from './fault-time.js';
import { prepareLaterWorkloads } from './later-workloads.js';
import { type Learned, type LearningOptions, learnDevice } from './learn-device.js';
import { openingsAmong } from './opening-faults.js';
import {
  faultFreeOnly,
  generateFrom,
  keepFailure,
  keepMetFailures,
  type Run,
  recordOn,
  run,
  type Selection,
  type StepOptions,
  unlessSlow,
} from './steps.js';
import { tryWorkloads } from './try-workloads.js';
import { writeFixup } from './workload-files.js';
import type { Services } from './workload-recorder.js';
import type { Workload } from './workloads.js';
import { IDLE } from './workloads.js';

const EVERY_FAULT: Selection = {
  logged: ['pio', 'dma', 'intr', 'call'],
  policy: ['unbiased', 'operators', 'stuck', 'bits', 'sites', 'unplug', 'calls', 'branches', 'doorbells'],
};

export interface DriverCheckOptions extends StepOptions {
  readonly devices: Devices;
  /** In place of the workload that would be chosen. */
  readonly fixup?: readonly string[] | undefined;
  /** For a shorter check, which generates only these. */
  readonly selection?: Selection | undefined;
  /** Leaves out the workloads that are no services. */
  readonly isBrief?: boolean | undefined;
  /** With this, the device learns first. */
  readonly learning?: Pick<LearningOptions, 'seconds' | 'firmware' | 'signal' | 'onProgress'> | undefined;
}

export interface Check {
  /** Undefined where the user gave the fixup. */
  readonly workload: string | undefined;
  /** The later workloads that ran nothing new, and so were not faulted. */
  readonly futile: readonly string[];
  readonly isAttached: boolean | undefined;
  /** How many different registers the driver touched. */
  readonly registers: number;
  readonly code: CodeFigures;
  /** Where its services touched none: its last words, and what to try next. */
  readonly obstacle?: readonly string[] | undefined;
  readonly learned?: Learned | undefined;
  /** That of the services comes first, if there is one. */
  readonly runs: readonly Run[];
}

/** Learns, records, generates and runs. Nothing here does more than the commands that it names. */
export function checkDriver(options: DriverCheckOptions): Promise<Check> {
  return withSpareEmulators(() => takeSteps(options));
}

async function takeSteps(options: DriverCheckOptions): Promise<Check> {
  const { devices, directory, fixup, learning, note } = options;
  const learned =
    learning && (await learnDevice({ ...learning, target: devices.target, directory, fixup, note }));
  const met = learned ? await keepMetFailures(learned, options) : [];
  const target = learned?.target ?? devices.target;
  const recording = await recordServices(target, options);
  const { trace, obstacle, workload, isAttached } = recording;
  const dead = trace && !obstacle ? await runOnDeadDevice(trace, met, options) : [];
  const seconds = options.seconds - Math.min(learned?.seconds ?? 0, learning?.seconds ?? 0);
  const faulted =
    trace && (await runFaults({ ...recording, target, trace }, learned, { ...options, seconds }));
  const runs = [...(faulted?.runs ?? []), ...dead, ...met];
  const suites = asSiblings(runs.map(({ suite }) => suite));
  return {
    workload,
    futile: faulted?.futile ?? [],
    isAttached,
    obstacle,
    learned,
    registers: registersIn(runs, trace),
    code: await codeOfCheck(suites, target),
    runs: runs.map((each, index) => ({ ...each, suite: suites[index] ?? each.suite })),
  };
}

/** A plan may leave out the writes, which are all that some probes make. */
function registersIn(runs: readonly Run[], services: Trace | undefined): number {
  const handles = runs.flatMap(({ suite, on }) => (on ? [] : suite.plan.handles));
  const registers = handles.flatMap(({ handle, locations }) =>
    handle.kind === 'pio' ? locations.map(({ offset }) => `${handle.number} ${offset}`) : [],
  );
  const traced = (services?.sites ?? []).flatMap(({ type, handle, offset }) =>
    kindOf(type) === 'pio' ? `${handle} ${offset}` : [],
  );
  return new Set([...registers, ...traced]).size;
}

/** A dead device gives the same answer to every read, so no errdef could add to it. */
async function runOnDeadDevice(
  alive: Trace,
  met: readonly Run[],
  options: DriverCheckOptions,
): Promise<Run[]> {
  const { deadTarget } = options.devices;
  if (!deadTarget) return [];
  const fixup = [await writeFixup([IDLE], options.directory)];
  const record = (): Promise<Trace | NothingLogged> => recordOn(deadTarget, DEAD_TRACE, fixup, options);
  // Where no device learns, this is much of what the check has to show.
  const dead = await (options.learning ? unlessSlow('the dead device', options, record) : record());
  const known = [
    undefined,
    alive.info.failure,
    ...met.flatMap(({ suite }) => suite.results.flatMap(failuresOf).map(({ title }) => title)),
  ];
  if (!dead || dead instanceof NothingLogged || known.includes(dead.info.failure)) return [];
  return [{ ...(await keepFailure(dead, DEAD_TRACE, CHECK_IDS.dead, options)), on: 'dead' }];
}

async function runFaults(
  { target, trace, later }: Recording & Pick<Services, 'target' | 'trace'>,
  learned: Learned | undefined,
  options: DriverCheckOptions,
): Promise<{ runs: Run[]; futile: readonly string[] }> {
  const { selection = EVERY_FAULT } = options;
  // A driver that only writes is still worth its faults.
  const access = trace.sites.some(({ type }) => selection.access?.includes(type))
    ? selection.access
    : undefined;
  const settings = { ...selection, id: CHECK_IDS.faults, order: 'likeliest' as const, access };
  const directory = await generateFrom(trace, TRACE_FILE, settings, options);
  if (learned?.explored) saveLearningCode(directory, learned.explored);
  // Most subtests would meet the same hang again, which is the slowest verdict there is, even where it ends.
  const hangs = /^(temporary )?(hung task|lock-up)/.test(trace.info.failure ?? '');
  if (hangs && selection.max) {
    const { suite } = await run(directory, faultFreeOnly(options), options);
    return { runs: [{ directory, suite }], futile: [] };
  }
  const time = new FaultTime(options);
  if (!later || hangs) return { runs: [await time.runServices(directory, true)], futile: [] };

  const first = await time.runServices(directory, false);
  if (selection.max && time.isFarOver) {
    options.note(
      'the later workloads are left out, since the services have used up the time; th check runs them all',
    );
    return { runs: [first], futile: [] };
  }
  const workloads = later.workloads.filter((each) => isWorthTrying(each, first.suite));
  // A short check has no time to go that deep.
  const openings = selection.max ? [] : openingsAmong(first.suite.results, options.seconds);
  const services = { target, trace, fixup: later.fixup };
  const { suites, futile } = await prepareLaterWorkloads(
    { ...later, workloads },
    openings,
    services,
    selection,
    options,
  );
  return { runs: await time.runRest(first, suites), futile };
}

function isWorthTrying({ appliesTo }: Workload, services: SuiteResults): boolean {
  const [reach] = reachesOf([services]);
  const isAnyIdle =
    reach?.functions.some(({ isEntryPoint, faultFree }) => isEntryPoint && faultFree === 0) ?? true;
  return isAnyIdle || !appliesTo.every((each) => 'has' in each && each.has === 'idle entry points');
}

interface Recording extends Pick<Check, 'workload' | 'isAttached' | 'obstacle'> {
  readonly trace: Trace | undefined;
  /** The workloads that may follow, and the fixup of the services. */
  readonly later?: (Applicable & Pick<Services, 'fixup'>) | undefined;
}

async function recordServices(target: string, options: DriverCheckOptions): Promise<Recording> {
  const { driver, directory, note, selection = EVERY_FAULT } = options;
  const record = async (command: readonly string[]): Promise<Pick<Recording, 'trace' | 'obstacle'>> => {
    const trace = await recordOn(target, TRACE_FILE, command, options, selection);
    if (!(trace instanceof NothingLogged)) return { trace };
    // Its calls can still be faulted, and a later workload may reach the device.
    const calls =
      selection.logged && (await recordOn(target, TRACE_FILE, command, options, { logged: ['call'] }));
    return { trace: calls instanceof NothingLogged ? undefined : calls, obstacle: trace.obstacle };
  };
  if (options.fixup) return { workload: undefined, isAttached: undefined, ...(await record(options.fixup)) };
  const applicable = await chooseWorkloads(target, driver, { note });
  const all = applicable?.workloads ?? [];
  const services = all.filter(({ role }) => role === 'service');
  const workloads = options.isBrief ? [] : all.filter((each) => !services.includes(each));
  const { workload, fixup, outcome } = await tryWorkloads(services, {
    target,
    directory,
    later: workloads,
    note,
    record: (file) => record([file]),
  });
  const later = applicable && workloads.length > 0 ? { ...applicable, workloads, fixup } : undefined;
  return { workload, isAttached: applicable !== undefined, ...outcome, later };
}
