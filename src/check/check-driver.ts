import { NothingLogged } from '../record/instance-log.js';
import type { CodeFigures } from '../report/code/figures.js';
import { CHECK_IDS, DEAD_TRACE } from '../results/check-directory.js';
import { asSiblings } from '../results/suite-results.js';
import { TRACE_FILE } from '../suite/settings.js';
import { withSpareEmulators } from '../targets/qemu/index.js';
import type { Trace } from '../trace/trace.js';
import type { Devices } from './choose-devices.js';
import { chooseWorkloads } from './choose-workloads.js';
import { codeOfCheck } from './code-of-check.js';
import { type Learned, type LearningOptions, learnDevice } from './learn-device.js';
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
} from './steps.js';
import { tryWorkloads } from './try-workloads.js';
import { writeFixup } from './workload-files.js';
import { IDLE } from './workloads.js';

const POLICY = ['unbiased', 'operators', 'stuck', 'bits', 'sites', 'unplug'];

export interface DriverCheckOptions extends StepOptions {
  readonly devices: Devices;
  /** In place of the workload that would be chosen. */
  readonly fixup?: readonly string[] | undefined;
  /** For a shorter check, which generates only these. */
  readonly selection?: Selection | undefined;
  /** With this, the device learns first. */
  readonly learning?: Pick<LearningOptions, 'seconds' | 'firmware' | 'signal' | 'onProgress'> | undefined;
}

export interface Check {
  /** Undefined where the user gave the fixup. */
  readonly workload: string | undefined;
  readonly isAttached: boolean | undefined;
  /** How many different registers the driver touched. */
  readonly registers: number;
  readonly code: CodeFigures;
  /** Where it touched none: its last words, and what to try next. */
  readonly obstacle?: readonly string[] | undefined;
  readonly learned?: Learned | undefined;
  /** That of the faults comes first, if there is one. */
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
  const { trace: recorded, ...reach } = await recordUnderWorkload(target, options);
  const [trace, obstacle] = recorded instanceof NothingLogged ? [undefined, recorded.obstacle] : [recorded];
  const dead = trace ? await runOnDeadDevice(trace, options) : [];
  const seconds = options.seconds - Math.min(learned?.seconds ?? 0, learning?.seconds ?? 0);
  const runs = [...(trace ? [await runFaults(trace, { ...options, seconds })] : []), ...dead, ...met];

  const registers = trace?.sites
    .filter(({ type }) => type.startsWith('pio'))
    .map(({ handle, offset }) => `${handle} ${offset}`);
  const suites = asSiblings(runs.map(({ suite }) => suite));
  return {
    ...reach,
    obstacle,
    learned,
    registers: new Set(registers).size,
    code: await codeOfCheck(suites, target),
    runs: runs.map((each, index) => ({ ...each, suite: suites[index] ?? each.suite })),
  };
}

/** A dead device gives the same answer to every read, so no errdef could add to it. */
async function runOnDeadDevice(alive: Trace, options: DriverCheckOptions): Promise<Run[]> {
  const { deadTarget } = options.devices;
  if (!deadTarget) return [];
  const dead = await recordOn(deadTarget, DEAD_TRACE, [await writeFixup([IDLE], options.directory)], options);
  if (dead instanceof NothingLogged || [undefined, alive.info.failure].includes(dead.info.failure)) return [];
  return [{ ...(await keepFailure(dead, DEAD_TRACE, CHECK_IDS.dead, options)), on: 'dead' }];
}

async function runFaults(trace: Trace, options: DriverCheckOptions): Promise<Run> {
  const { selection } = options;
  // A driver that only writes is still worth its faults.
  const access = trace.sites.some(({ type }) => selection?.access?.includes(type))
    ? selection?.access
    : undefined;
  const settings = {
    id: CHECK_IDS.faults,
    policy: POLICY,
    order: 'likeliest' as const,
    ...selection,
    access,
  };
  const directory = await generateFrom(trace, TRACE_FILE, settings, options);
  // Most errdefs would meet the same hang again, which is the slowest verdict there is, even where it ends.
  const isWaste =
    selection !== undefined && /^(temporary )?(hung task|lock-up)/.test(trace.info.failure ?? '');
  return { directory, suite: await run(directory, isWaste ? faultFreeOnly(options) : {}, options) };
}

async function recordUnderWorkload(
  target: string,
  options: DriverCheckOptions,
): Promise<Pick<Check, 'workload' | 'isAttached'> & { trace: Trace | NothingLogged }> {
  const { driver, directory, fixup, note } = options;
  const recordWith = (command: readonly string[]): Promise<Trace | NothingLogged> =>
    recordOn(target, TRACE_FILE, command, options);
  if (fixup) return { workload: undefined, isAttached: undefined, trace: await recordWith(fixup) };

  const { workloads, isAttached } = await chooseWorkloads(target, driver, { note });
  const { workload, outcome } = await tryWorkloads(workloads, {
    target,
    directory,
    note,
    record: (file) => recordWith([file]),
  });
  return { workload, isAttached, trace: outcome };
}
