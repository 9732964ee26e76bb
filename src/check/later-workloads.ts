// The workloads that follow the services. Each that reaches more of the driver gets a test directory of its own, so
// that its subtests stay short, and a failure in one hides no other.

import { rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { isDma } from '../access/access.js';
import { NothingLogged } from '../record/instance-log.js';
import { type RecordOptions, recordOnMachine } from '../record/record-driver.js';
import { WORKLOADS_DIRECTORY, workloadId } from '../results/check-directory.js';
import { measureBaseline } from '../subtest/baseline.js';
import { plan } from '../suite/generate.js';
import { saveTrace } from '../suite/save-trace.js';
import { HarnessError, InputError } from '../support/errors.js';
import { sizeOf } from '../support/runs.js';
import type { MeasuredCode } from '../targets/code.js';
import { findDevice } from '../targets/devices.js';
import type { Machine } from '../targets/machine.js';
import { DmaBreaksDevice } from '../targets/qemu/index.js';
import { openTarget } from '../targets/registry.js';
import type { Trace } from '../trace/trace.js';
import type { Applicable } from './choose-workloads.js';
import { generateFrom, type Selection, type StepOptions, showRecording } from './steps.js';
import { writeFixupAfter } from './workload-files.js';
import type { Workload } from './workloads.js';

/** Of the target's time, for the services. */
const SERVICE_SECONDS = 60;
/** For each workload. No check has time for more, and most would flip the bits of an EEPROM. */
const MOST_ERRDEFS = 3000;

/** What the later workloads start from. */
export interface Services {
  readonly target: string;
  readonly fixup: string;
  readonly trace: Trace;
}

export interface LaterSuite {
  readonly workload: string;
  readonly directory: string;
  /** The instructions that it runs, and that the services do not. */
  readonly gain: number;
}

export interface LaterWorkloads {
  readonly suites: readonly LaterSuite[];
  /** The names of those that ran nothing new. */
  readonly futile: readonly string[];
}

export async function prepareLaterWorkloads(
  { workloads, offers }: Applicable,
  services: Services,
  selection: Selection,
  options: StepOptions,
): Promise<LaterWorkloads> {
  const [suites, futile]: [LaterSuite[], string[]] = [[], []];
  const recorder = new Recorder(services, selection, options);
  try {
    for (const workload of workloads) {
      if (options.stopSignal().aborted) break;
      const home = resolve(options.directory, WORKLOADS_DIRECTORY);
      const files = await writeFixupAfter(services.fixup, workload, home, offers);
      const recorded = await recorder.record(workload, files[0]);
      if (recorded && (recorded.gain > 0 || recorded.failsAnew)) {
        const id = workloadId(suites.length + 1);
        const directory = await generateFor(workload, recorded.trace, { ...selection, id }, options);
        suites.push({ workload: workload.name, directory, gain: recorded.gain });
        continue;
      }
      if (recorded) futile.push(workload.name);
      for (const file of files) rmSync(file);
    }
  } finally {
    await recorder.close();
  }
  return { suites, futile };
}

async function generateFor(
  workload: Workload,
  trace: Trace,
  selection: Selection & { readonly id: number },
  options: StepOptions,
): Promise<string> {
  const name = join(WORKLOADS_DIRECTORY, `${workload.id}.csv`);
  const logged = selection.logged?.filter(
    (word) => word !== 'dma' || trace.sites.some(({ type }) => isDma(type)),
  );
  showRecording(trace.info, name, { logged }, options, true);
  saveTrace(trace, join(options.directory, name));
  const own = {
    max: MOST_ERRDEFS,
    ...selection,
    policy: [...selection.policy, 'workload'],
    order: 'likeliest' as const,
  };
  // One that leaves the device alone still needs a script, by which its code is counted.
  const hasFaults = trace.length > 0 && (await plan(trace, own)).errdefs > 0;
  return generateFrom(
    trace,
    name,
    hasFaults ? own : { id: selection.id, policy: ['unbiased'], max: 1 },
    options,
  );
}

/** Subtests are quicker without the attach, but a shutdown may leave nothing else to log. */
async function recordSomehow(machine: Machine, options: RecordOptions): Promise<Trace> {
  try {
    return await recordOnMachine(machine, options);
  } catch (error) {
    if (error instanceof NothingLogged && !options.coverAttach)
      return recordSomehow(machine, { ...options, coverAttach: true });
    // A model that complains of a command that it lacks looks just like one whose DMA cannot be watched.
    if (error instanceof DmaBreaksDevice && options.access?.includes('dma'))
      return recordSomehow(machine, { ...options, access: options.access.filter((word) => word !== 'dma') });
    throw error;
  }
}

/** Records one workload after another on one machine, and compares each with the services. */
class Recorder {
  private running: { readonly machine: Machine; readonly code: MeasuredCode | undefined } | undefined;

  constructor(
    private readonly services: Services,
    private readonly selection: Selection,
    private readonly options: StepOptions,
  ) {}

  /** Undefined where the workload cannot be used. */
  async record(
    workload: Workload,
    fixup: string,
  ): Promise<{ trace: Trace; gain: number; failsAnew: boolean } | undefined> {
    const { target, trace: usual } = this.services;
    try {
      const { machine, code } = this.running ?? (await this.boot());
      const trace = await recordSomehow(machine, {
        target,
        fixup: [fixup],
        access: this.selection.logged,
        keepFailure: true,
      });
      const beyond = await code?.beyond();
      const failsAnew = ![undefined, usual.info.failure].includes(trace.info.failure);
      // A machine remembers the failures that it has survived.
      if (failsAnew) await this.close();
      return { trace, failsAnew, gain: beyond ? sizeOf(beyond) : 1 };
    } catch (error) {
      if (!(error instanceof HarnessError || error instanceof InputError)) throw error;
      this.options.note(`this workload is left out: ${workload.name}. ${error.message}`);
      await this.close();
      return undefined;
    }
  }

  async close(): Promise<void> {
    const machine = this.running?.machine;
    this.running = undefined;
    await machine?.close();
  }

  private async boot(): Promise<NonNullable<Recorder['running']>> {
    const target = await openTarget(this.services.target);
    const machine = await target.boot(findDevice(target, { name: this.options.driver }), { willReset: true });
    this.running = { machine, code: undefined };
    await measureBaseline(
      machine,
      { coverAttach: true, fixup: { command: [this.services.fixup] } },
      SERVICE_SECONDS,
    );
    const code = await machine.measureCode?.();
    this.running = { machine, code: code && 'map' in code ? code : undefined };
    return this.running;
  }
}
