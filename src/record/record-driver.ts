import { resolve } from 'node:path';
import { AccessLog } from '../access/log.js';
import type { Flags } from '../flags/flags.js';
import { logSettingsFrom } from '../flags/log-settings.js';
import { InputError } from '../support/errors.js';
import { anchorCommand } from '../support/programs.js';
import { findDevices } from '../targets/devices.js';
import { capabilitiesOf, openTarget } from '../targets/registry.js';
import type { Trace } from '../trace/trace.js';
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
  /** Ends the logging early. The trace then holds what was logged so far. */
  readonly signal?: AbortSignal;
  /** Takes warnings, and what the fixup prints. */
  readonly note?: (message: string) => void;
}

/** Logs a driver's accesses under its workload, each instance on a private machine. */
export async function record(options: RecordOptions): Promise<Trace> {
  const { collectTime, coverAttach = false, signal, note = (): void => {} } = options;
  if (options.name === undefined && options.path === undefined)
    throw new InputError('name the driver with -n');
  const file = options.target && resolve(options.target);
  const fixup = options.fixup && anchorCommand(options.fixup);
  const target = await openTarget(file, { note });

  const recordings: InstanceLog[] = [];
  for (const device of findDevices(target, options)) {
    const machine = await target.boot(device, { willReset: true });
    try {
      recordings.push(
        await recordInstance(machine, {
          fixup: fixup && { command: fixup },
          coverAttach,
          log: new AccessLog(logSettingsFrom(options)),
          collectTime,
          isStopped: () => signal?.aborted ?? false,
          onFixupOutput: (text) => text && note(text.trimEnd()),
          note,
        }),
      );
    } finally {
      await machine.close();
    }
  }
  return traceOf(recordings, {
    target: file,
    fixup,
    coverAttach,
    handleChecks: capabilitiesOf(file).hasHandleChecks,
  });
}
