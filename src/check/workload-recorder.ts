import { NothingLogged } from '../record/instance-log.js';
import { type RecordOptions, recordOnMachine } from '../record/record-driver.js';
import { measureBaseline } from '../subtest/baseline.js';
import { HarnessError, InputError } from '../support/errors.js';
import { sizeOf } from '../support/runs.js';
import type { MeasuredCode } from '../targets/code.js';
import { findDevice } from '../targets/devices.js';
import type { Machine } from '../targets/machine.js';
import { DmaBreaksDevice } from '../targets/qemu/index.js';
import { openTarget } from '../targets/registry.js';
import type { Trace } from '../trace/trace.js';
import { flagsFor, patienceFor, type Selection, type StepOptions } from './steps.js';

/** Of the target's time, for the services. */
const SERVICE_SECONDS = 60;

/** What the later workloads start from. */
export interface Services {
  readonly target: string;
  readonly fixup: string;
  readonly trace: Trace;
}

export interface Recorded {
  readonly trace: Trace;
  /** The instructions that ran, and that the services do not run. */
  readonly gain: number;
  /** Whether the driver failed in a way that it does not under the services. */
  readonly failsAnew: boolean;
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
export class WorkloadRecorder {
  private readonly knownBranches: Set<string>;
  private running: { readonly machine: Machine; readonly code: MeasuredCode | undefined } | undefined;

  constructor(
    private readonly services: Services,
    private readonly selection: Selection,
    private readonly options: StepOptions,
  ) {
    this.knownBranches = new Set(services.trace.info.branches?.map(({ place }) => place));
  }

  /** Undefined where the workload cannot be used. */
  async record(name: string, fixup: string, under?: string): Promise<Recorded | undefined> {
    const { target, trace: usual } = this.services;
    try {
      const { machine, code } = this.running ?? (await this.boot());
      const trace = await patienceFor(this.options).during(() =>
        recordSomehow(machine, {
          target,
          fixup: [fixup],
          ...flagsFor(this.selection),
          keepFailure: true,
          under,
          // The errdef counts the accesses of the attach.
          coverAttach: under !== undefined,
        }),
      );
      this.dropKnownBranches(trace);
      const beyond = await code?.beyond();
      const failsAnew = ![undefined, usual.info.failure].includes(trace.info.failure);
      // A machine remembers the failures that it has survived.
      if (failsAnew) await this.close();
      return { trace, failsAnew, gain: beyond ? sizeOf(beyond) : 1 };
    } catch (error) {
      if (!(error instanceof HarnessError || error instanceof InputError)) throw error;
      this.options.note(`this workload is left out: ${name}. ${error.message}`);
      await this.close();
      return undefined;
    }
  }

  async close(): Promise<void> {
    const machine = this.running?.machine;
    this.running = undefined;
    await machine?.close();
  }

  /** Most workloads set the device up again, and one test directory is enough for each branch in that. */
  private dropKnownBranches({ info }: Trace): void {
    const [start = 0] = info.workload ?? [];
    info.branches = info.branches?.filter(
      ({ place, time }) => time >= start && !this.knownBranches.has(place),
    );
    for (const { place } of info.branches ?? []) this.knownBranches.add(place);
  }

  private async boot(): Promise<NonNullable<WorkloadRecorder['running']>> {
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
