import { handleName } from '../access/access.js';
import { AccessLog } from '../access/log.js';
import { logSettingsFrom } from '../flags/log-settings.js';
import { recordInstance } from '../record/instance-log.js';
import { InputError } from '../support/errors.js';
import type { Machine } from '../targets/machine.js';
import { Definition } from './definition.js';
import type { Request } from './protocol.js';
import type { Session } from './session.js';
import type { SharedMachine } from './shared-machine.js';

type LogRequest = Extract<Request, { kind: 'log' }>;

/** `th_define -a log` on one instance. The client makes the scripts from the recording. */
export async function logInstance(
  shared: SharedMachine,
  request: LogRequest,
  session: Session,
  target: string | undefined,
): Promise<void> {
  const { flags, coverAttach, host } = request;
  const { driver, instance } = shared.device;
  if (shared.logging)
    throw new InputError(
      `${driver} ${instance} is being logged already; wait, or end that with clear_errdefs`,
    );
  const log = new AccessLog(logSettingsFrom(flags));
  const fault = faultOf(request, driver, session);
  let isStopped = false;

  const record = async (machine: Machine): Promise<void> => {
    if (fault) shared.add(fault);
    try {
      const recording = await recordInstance(machine, {
        fixup: flags.fixup && { command: flags.fixup },
        coverAttach,
        host,
        log,
        collectTime: flags.collectTime,
        injections: shared.injections,
        isStopped: () => isStopped || session.isAlarmed || session.isOver,
        onFixupOutput: (stderr) => session.send({ stderr }),
        note: (message) => session.note(message),
      });
      fault?.report();
      session.send({ recording, target });
    } finally {
      if (fault) shared.remove(fault);
      await machine.reset();
    }
  };

  shared.logging = {
    report: () => {
      if (log.handleLogs.length === 0) session.print(`${driver} ${instance}: nothing logged yet`);
      for (const { handle, seen, size } of log.handleLogs) {
        const entries = Math.min(seen, size);
        session.print(
          `${driver} ${instance} ${handleName(handle)}: ${entries} of ${size} entries (${Math.floor((100 * entries) / size)}% full)`,
        );
      }
    },
    stop: () => {
      isStopped = true;
    },
  };
  try {
    await shared.use(record);
  } finally {
    shared.logging = undefined;
  }
}

/** Logging injects too where it has access types, an operator and a failcount. That errdef needs no `start`. */
function faultOf({ flags, rules }: LogRequest, name: string, session: Session): Definition | undefined {
  if (!flags.access?.length || !flags.operation || !flags.counts?.failcount) return undefined;
  const definition = new Definition({ ...flags, name, wait: undefined }, rules, (line) =>
    session.print(line),
  );
  definition.obey('start');
  return definition;
}
