import { resolve } from 'node:path';
import { AccessLog } from '../access/log.js';
import type { Flags } from '../flags/flags.js';
import { logSettingsFrom } from '../flags/log-settings.js';
import { InputError } from '../support/errors.js';
import { anchorCommand } from '../support/programs.js';
import { findDevices } from '../targets/devices.js';
import type { Machine } from '../targets/machine.js';
import { capabilitiesOf, openTarget } from '../targets/registry.js';
import type { Trace, TraceInfo } from '../trace/trace.js';
import { type InstanceLog, recordInstance, traceOf } from './instance-log.js';

export interface RecordOptions
  extends Pick<
    Readonly<Flags>,
    | 'name'
    | 'instance'
    | 'path'
    | 'access'
    | 'handle'
    | 'range'
    | 'counts'
    | 'collectTime'
    | 'logFlags'
    | 'fixup'
  > {
  /** The target file. Without one, the sample drivers. */
  readonly target?: string | undefined;
  readonly coverAttach?: boolean | undefined;
  /** Keep a crash or hang with no errdef as a finding, on any device. Otherwise it is an error on a sound one. */
  readonly keepFailure?: boolean | undefined;
  /** Find the branches that other answers would have turned, for the policy `branches`. */
  readonly branches?: boolean | undefined;
  /** An errdef that is in force meanwhile, and then in every subtest that is made from the trace. */
  readonly under?: string | undefined;
  /** Ends the logging early. The trace then holds what was logged so far. */
  readonly signal?: AbortSignal;
  /** Takes warnings, and what the fixup prints. */
  readonly note?: (message: string) => void;
}

/** Logs a driver's accesses under its workload, each instance on a private machine. */
export async function record(options: RecordOptions): Promise<Trace> {
  if (options.name === undefined && options.path === undefined)
    throw new InputError('name the driver with -n');
  const anchored = {
    ...options,
    target: options.target && resolve(options.target),
    fixup: options.fixup && anchorCommand(options.fixup),
  };
  const target = await openTarget(anchored.target, { note: options.note ?? (() => {}) });
  const recordings: InstanceLog[] = [];
  for (const device of findDevices(target, options)) {
    const machine = await target.boot(device, { willReset: true });
    try {
      recordings.push(await logOf(machine, anchored));
    } finally {
      await machine.close();
    }
  }
  return traceOf(recordings, infoOf(anchored));
}

/** As `record`, on a machine of that target which is at hand. The paths must be absolute. */
export async function recordOnMachine(machine: Machine, options: RecordOptions): Promise<Trace> {
  return traceOf([await logOf(machine, options)], infoOf(options));
}

async function logOf(machine: Machine, options: RecordOptions): Promise<InstanceLog> {
  if (!options.branches || !machine.findBranches) return accessLogOf(machine, options);
  const [log, branches] = await machine.findBranches(() => accessLogOf(machine, options));
  return { ...log, branches };
}

function accessLogOf(machine: Machine, options: RecordOptions): Promise<InstanceLog> {
  const { fixup, collectTime, coverAttach = false, keepFailure, signal, note = (): void => {} } = options;
  return recordInstance(machine, {
    fixup: fixup && { command: fixup },
    coverAttach,
    keepsFailure: keepFailure,
    under: options.under,
    log: new AccessLog(logSettingsFrom(options)),
    collectTime,
    isStopped: () => signal?.aborted ?? false,
    onFixupOutput: (text) => text && note(text.trimEnd()),
    note,
  });
}

function infoOf({ target, fixup, coverAttach = false, under }: RecordOptions): Omit<TraceInfo, 'handles'> {
  return { target, fixup, coverAttach, under, handleChecks: capabilitiesOf(target).hasHandleChecks };
}
