// Bringing a device instance up and taking it down, with the fixup's part in each.
import type {
  CommandResult,
  DeviceInstance,
  Fixup,
  FixupCall,
  Machine,
  UnfaultedTrouble,
} from '../targets/machine.js';

export const NOT_ATTACHED = 'the driver did not attach';
export const NOT_DETACHED = 'the driver did not detach';

/** What recording and every subtest must have in common, so that a logged access comes again. */
export interface StepSettings {
  readonly fixup?: Fixup | undefined;
  readonly coverAttach: boolean;
  /** Whether a crash or hang with no errdef is a finding on any device, and no sign that the harness is at fault. */
  readonly keepsFailure?: boolean | undefined;
  /** An errdef that is in force in every subtest, even the fault-free one, so that the path which it opens is faulted. */
  readonly under?: string | undefined;
  readonly host?: FixupCall['host'];
  /** Takes what the fixup prints. */
  readonly onFixupOutput?: (text: string) => void;
}

/** On a faulty device, attach may be all that there is to test. */
export function coversAttach(machine: UnfaultedTrouble, settings: StepSettings): boolean {
  return settings.coverAttach || machine.isDeviceFaulty === true;
}

export function fixupVariables(
  { driver, instance, path }: DeviceInstance,
  configure: boolean,
): Record<string, string> {
  return {
    DRIVER_NAME: driver,
    DRIVER_INSTANCE: String(instance),
    DRIVER_PATH: path,
    DRIVER_CONFIGURE: configure ? '1' : '0',
    DRIVER_UNCONFIGURE: configure ? '0' : '1',
  };
}

/** Returns what went wrong, if anything did. */
export async function bringUp(machine: Machine, settings: StepSettings): Promise<string | undefined> {
  if (!(await machine.online())) return NOT_ATTACHED;
  const result = await callFixup(machine, settings, true);
  if (!result || result.status === 0) return undefined;
  return `the fixup exited with status ${result.status} on DRIVER_CONFIGURE=1\n${result.stdout}${result.stderr}`.trimEnd();
}

/** The fixup's status is ignored here, since it may be undoing what was never done. */
export async function takeDown(machine: Machine, settings: StepSettings): Promise<string | undefined> {
  await callFixup(machine, settings, false);
  return (await machine.offline()) ? undefined : NOT_DETACHED;
}

/** Takes the instance down for good. A fixup may start its workload even as it unconfigures, so that is stopped too. */
export async function shutDown(machine: Machine, settings: StepSettings): Promise<string | undefined> {
  await machine.stopWorkload();
  const refusal = await takeDown(machine, settings);
  await machine.stopWorkload();
  return refusal;
}

export async function callFixup(
  machine: Machine,
  settings: StepSettings,
  configure: boolean,
): Promise<CommandResult | undefined> {
  const { fixup, host } = settings;
  if (!fixup || machine.halted) return undefined;
  const result = await machine.runFixup({
    fixup,
    host,
    variables: fixupVariables(machine.device, configure),
  });
  settings.onFixupOutput?.(result.stdout + result.stderr);
  return result;
}
