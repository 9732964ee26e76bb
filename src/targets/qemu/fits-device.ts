import { spawnSync } from 'node:child_process';
import { dirname } from 'node:path';
import { readBytes } from '../../support/files.js';
import type { PciInfo } from '../../trace/pci.js';
import type { TargetOptions } from '../target.js';
import { moduleInfo } from './host/elf.js';
import { requireTool } from './host/tools.js';
import { findKernel } from './kernel/kernel.js';
import { findModules, moduleName } from './modules/modules.js';
import { aliasesOf, allows } from './pci/aliases.js';
import type { Settings } from './settings/settings.js';

const LISTED = /device +4, function 0:\s+.*: PCI device ([\da-f]{4}):([\da-f]{4})/;

/** Whether a module asks for the device of a target, as far as its aliases tell. */
export async function fitsDevice(
  module: string,
  settings: Settings,
  options: TargetOptions,
): Promise<boolean> {
  const aliases = aliasesOf(module);
  // It may be for a bus of the device's own, as virtio's drivers are.
  if (aliases.length === 0)
    return moduleInfo(readBytes(module), 'alias').some((alias) => alias.includes(':'));
  const { device } = settings;
  const identity =
    typeof device === 'string' ? idOfDevice(device, settings) : await idOfDriver(settings, options);
  return aliases.some((alias) => allows(alias, identity));
}

/** A stand-in takes its ID from the target's own driver. */
async function idOfDriver(settings: Settings, options: TargetOptions): Promise<PciInfo> {
  const modules = await findModules(settings, await findKernel(settings, options), options);
  return (
    modules.filter((file) => moduleName(file) === moduleName(settings.driver)).flatMap(aliasesOf)[0] ?? {}
  );
}

/** What is unknown stays open, so that a device which QEMU cannot make fails later, with its own message. */
function idOfDevice(device: string, { qemu, qemuArgs, file }: Settings): PciInfo {
  const machine = '-M q35 -nodefaults -no-user-config -display none -S -monitor stdio'.split(' ');
  const { stdout } = spawnSync(
    requireTool(qemu),
    [...machine, '-device', `${device},id=tested,addr=4`, ...qemuArgs],
    {
      cwd: dirname(file),
      input: 'info pci\nquit\n',
      encoding: 'utf8',
    },
  );
  const [vendor, id] =
    LISTED.exec(stdout ?? '')
      ?.slice(1)
      .map((digits) => Number.parseInt(digits, 16)) ?? [];
  return { vendor, device: id };
}
