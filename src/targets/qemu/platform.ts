import { basename } from 'node:path';
import { readBytes } from '../../support/files.js';
import type { PciInfo } from '../../trace/pci.js';
import type { Platform, TargetOptions } from '../target.js';
import { findKernel, type Kernel } from './kernel/kernel.js';
import type { Settings } from './settings/settings.js';

/** Offsets in a bzImage, by the x86 boot protocol. */
const [SETUP, MAGIC, VERSION_POINTER] = [0x200, 0x202, 0x20e];

export async function platformOf(
  settings: Settings,
  pci: PciInfo | undefined,
  options: TargetOptions,
): Promise<Platform> {
  const id = [pci?.vendor, pci?.device].flatMap((half) => half?.toString(16).padStart(4, '0') ?? []);
  const parameters =
    settings.parameters.length > 0 ? `; module parameters ${settings.parameters.join(' ')}` : '';
  return {
    kernel: `Linux ${versionOf(await findKernel(settings, options))}, x86-64, in QEMU`,
    device: `${id.length === 2 ? `PCI ${id.join(':')}, ` : ''}${deviceOf(settings)}${parameters}`,
  };
}

function deviceOf({ device }: Settings): string {
  if (typeof device === 'string') return `QEMU's ${device.split(',')[0]}`;
  if (device.replay) return 'a stand-in that answers from a trace of the device';
  if (device.model) return `a stand-in, modelled in ${basename(device.model)}`;
  return `a stand-in whose registers ${device.blank === 'dead' ? 'read as all ones' : 'act as memory'}`;
}

/** As `uname -rv` gives it. */
function versionOf({ image, moduleDir }: Kernel): string {
  const bytes = readBytes(image);
  const isBzImage = bytes.toString('latin1', MAGIC, MAGIC + 4) === 'HdrS';
  const start = isBzImage ? SETUP + bytes.readUInt16LE(VERSION_POINTER) : bytes.indexOf('Linux version ');
  const banner = start < 0 ? '' : bytes.toString('latin1', start, start + 512);
  const [, release, build] = /^(?:Linux version )?(\d\S+) [^#\0]*(#\d[^\n\0]*)?/.exec(banner) ?? [];
  return [release ?? basename(moduleDir ?? image), build].filter(Boolean).join(' ');
}
