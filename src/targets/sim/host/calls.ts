import { readFileSync } from 'node:fs';
import { InputError, messageOf } from '../../../support/errors.js';
import { type DeviceName, isNamedBy } from '../../devices.js';
import { parseExec } from '../../exec-request.js';
import type { CommandResult, Machine } from '../../machine.js';
import { isMachineCommand, manageMachine, parseManage } from '../../manage.js';

/** Carries out a fixup's `th exec` or `th_manage`. `start` takes over what would run in the foreground. */
export async function perform(
  machine: Machine,
  [program, ...words]: readonly string[],
  start?: (command: readonly string[]) => void,
): Promise<CommandResult | undefined> {
  try {
    if (program === 'th_manage') {
      const { device, command } = parseManage(words);
      checkOwn(machine, device);
      if (!isMachineCommand(command))
        throw new InputError(`${command} is not for a fixup: the harness starts and clears the errdef`);
      return await manageMachine(machine, command);
    }
    const { device, command, background } = parseExec(words.slice(1));
    checkOwn(machine, device);
    if (background || !start) return await machine.exec(command, background);
    start(command);
    return undefined;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { status: 2, stdout: '', stderr: `${program}: ${messageOf(error)}\n` };
  }
}

function checkOwn({ device }: Machine, named: DeviceName): void {
  if (isNamedBy(device, named)) return;
  throw new InputError(
    `this fixup's machine has only ${device.driver} ${device.instance}: use "$DRIVER_NAME" and "$DRIVER_INSTANCE"`,
  );
}

/** Whether a shell started the process with `&`, which makes it ignore SIGINT. Only Linux tells. */
export function isInBackground(pid: number): boolean {
  try {
    const ignored = /^SigIgn:\s*\w*(\w)$/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1] ?? '0';
    return (Number.parseInt(ignored, 16) & 0b10) !== 0;
  } catch {
    return false;
  }
}
