import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { readBytes } from '../../../support/files.js';
import { forGuest, isScript, PROGRAM_DIRECTORY } from '../guest/programs.js';
import { requireTool } from '../host/tools.js';
import { guestCopyOf } from '../modules/guest-copy.js';
import { loadCommands } from '../modules/loading.js';
import type { ModuleSet } from '../modules/modules.js';
import { DRIVER_LINK, SLOT } from '../pci/slot.js';
import { AUTOPROBE_FILE } from '../pci/sysfs.js';
import type { Settings } from '../settings/settings.js';
import { packInitramfs } from './cpio.js';

const DIRECTORIES = ['/dev', '/proc', '/sys', '/tmp', '/mnt', '/sbin', '/usr/bin', '/usr/sbin', '/th/output'];

export function buildInitramfs(settings: Settings, agent: string, { modules, loading }: ModuleSet): Buffer {
  const inGuest = (module: string): string => `/th/modules/${basename(module)}`;
  const setup = [
    'busybox --install -s',
    `echo 0 > ${AUTOPROBE_FILE}`,
    // A driver that is built in has taken the device already.
    `if [ -e ${DRIVER_LINK} ]; then echo ${SLOT} > ${DRIVER_LINK}/unbind; fi`,
    'echo > /proc/sys/kernel/modprobe',
    // A stock module may refuse to load, as one for another processor does. Whatever needs it then fails.
    ...loadCommands(modules.map(inGuest), loading),
    'rm -rf /th/modules',
  ];
  const files = new Map<string, Uint8Array>([
    ['/init', readFileSync(agent)],
    ['/bin/busybox', readFileSync(requireTool('busybox'))],
    ['/th/setup', Buffer.from(`${setup.join('\n')}\n`)],
    ...modules.map((module) => [inGuest(module), guestCopyOf(module)] as const),
  ]);
  for (const [path, hostPath] of settings.files) {
    const bytes = readBytes(hostPath);
    files.set(path, isScript(bytes) ? forGuest(bytes) : bytes);
  }
  return packInitramfs(files, [...DIRECTORIES, PROGRAM_DIRECTORY]);
}
