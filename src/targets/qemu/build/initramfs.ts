import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { readBytes } from '../../../support/files.js';
import { quote } from '../../../support/shell.js';
import { DRIVER_LINK, SLOT } from '../control/machine.js';
import { forGuest, isScript, PROGRAM_DIRECTORY } from '../control/programs.js';
import type { Settings } from '../settings.js';
import { packInitramfs } from './cpio.js';
import { requireTool } from './tools.js';

const DIRECTORIES = ['/dev', '/proc', '/sys', '/tmp', '/mnt', '/sbin', '/usr/bin', '/usr/sbin', '/th/output'];

export function buildInitramfs(settings: Settings, agent: string, modules: readonly string[]): Buffer {
  const inGuest = (module: string): string => `/th/modules/${basename(module)}`;
  const setup = [
    'busybox --install -s',
    'echo 0 > /sys/bus/pci/drivers_autoprobe',
    // A driver that is built in has taken the device already.
    `if [ -e ${DRIVER_LINK} ]; then echo ${SLOT} > ${DRIVER_LINK}/unbind; fi`,
    'echo > /proc/sys/kernel/modprobe',
    // A stock module may refuse to load, as one for another processor does. Whatever needs it then fails.
    ...modules.map((module) => `insmod ${quote(inGuest(module))}`),
    'rm -rf /th/modules',
  ];
  const files = new Map<string, Uint8Array>([
    ['/init', readFileSync(agent)],
    ['/bin/busybox', readFileSync(requireTool('busybox'))],
    ['/th/setup', Buffer.from(`${setup.join('\n')}\n`)],
    ...modules.map((module) => [inGuest(module), readBytes(module)] as const),
  ]);
  for (const [path, hostPath] of settings.files) {
    const bytes = readBytes(hostPath);
    files.set(path, isScript(bytes) ? forGuest(bytes) : bytes);
  }
  return packInitramfs(files, [...DIRECTORIES, PROGRAM_DIRECTORY]);
}
