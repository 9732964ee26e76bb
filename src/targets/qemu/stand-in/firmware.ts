// A stand-in's firmware goes into the guest after the restore, so that all stand-ins can share one boot.
import { posix } from 'node:path';
import { InputError } from '../../../support/errors.js';
import { kindOfPath, readBytes } from '../../../support/files.js';
import type { Agent } from '../guest/agent.js';
import { decompress } from '../host/compression.js';
import type { Settings } from '../settings/settings.js';

const DIRECTORY = '/lib/firmware';
const COMPRESSED = /\.(xz|zst)$/;

const isFirmware = (guestPath: string): boolean => guestPath.startsWith(`${DIRECTORY}/`);

export function withoutFirmware(settings: Settings): Settings {
  return { ...settings, files: new Map([...settings.files].filter(([path]) => !isFirmware(path))) };
}

export async function installFirmware(agent: Agent, settings: Settings): Promise<void> {
  const firmware = [...settings.files].filter(([path]) => isFirmware(path));
  if (firmware.length === 0) return;
  const { stderr } = await agent.run(['mkdir', '-p', ...firmware.map(([path]) => posix.dirname(path))]);
  if (stderr) throw new InputError(`the firmware in "files" has no place in the guest: ${stderr.trim()}`);
  const files = firmware.map(([path, host]): [string, Buffer] => {
    const isPacked = COMPRESSED.test(host) && !COMPRESSED.test(path);
    return [path, isPacked ? decompress(readBytes(host), host) : readBytes(host)];
  });
  await agent.install({ command: [], files: new Map(files) });
}

/** Its path in the guest and on the host, if one of these folders has it, or the host's own. */
export function findFirmware(name: string, folders: readonly string[]): [string, string] | undefined {
  const found = [...folders, DIRECTORY]
    .flatMap((folder) => ['', '.xz', '.zst'].map((suffix) => posix.join(folder, name + suffix)))
    .find((path) => kindOfPath(path) === 'file');
  return found === undefined ? undefined : [posix.join(DIRECTORY, name), found];
}
