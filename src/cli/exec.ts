import { existsSync } from 'node:fs';
import { rulesFrom } from '../errdef/errdef.js';
import { callHarness } from '../harness/client.js';
import { InputError } from '../support/errors.js';
import { anchorCommand } from '../support/programs.js';
import type { DeviceName } from '../targets/devices.js';
import { parseExec } from '../targets/exec-request.js';
import type { Invocation } from './command.js';
import { callOwnMachine } from './in-fixup.js';
import { relay } from './relay.js';

export async function run({ words }: Invocation): Promise<number> {
  if (process.env.TH_MACHINE) return callOwnMachine('th', ['exec', ...words]);
  if (words[0] === '--fixup-of') return runHook(words.slice(1));
  const request = parseExec(words);
  const device =
    request.device.name === undefined && !request.device.path
      ? { ...fixupDevice(), ...request.device }
      : request.device;
  // The harness stands in another directory, and may have to copy the program into a guest.
  const [program = ''] = request.command;
  const command =
    program.includes('/') && existsSync(program) ? anchorCommand(request.command) : request.command;
  return callHarness(
    { kind: 'exec', ...request, device, command, rules: rulesFrom(process.env) },
    { onReply: relay },
  );
}

/** How the portable loop gets a fixup into a guest. */
async function runHook([script, surplus]: readonly string[]): Promise<number> {
  if (script === undefined) throw new InputError('--fixup-of needs a test script');
  if (surplus !== undefined)
    throw new InputError(`${JSON.stringify(surplus)} does not go with --fixup-of, which takes one script`);
  const { hookFixup, readScript } = await import('../suite/script.js');
  const fixup = hookFixup(readScript(script).hook);
  if (!fixup) return 0;
  const configure = process.env.DRIVER_CONFIGURE === '1';
  return callHarness(
    { kind: 'fixup', device: fixupDevice(), fixup, configure, rules: rulesFrom(process.env) },
    { onReply: relay },
  );
}

/** Within a fixup, the instance goes without saying. */
function fixupDevice(): DeviceName {
  const { DRIVER_NAME: name, DRIVER_INSTANCE: instance } = process.env;
  return name && instance ? { name, instance: Number(instance) } : {};
}
