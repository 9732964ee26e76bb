// What a driver gives its users, beyond the nodes of sysfs' classes.
import { readBytes } from '../../../support/files.js';
import type { Offers } from '../../machine.js';
import type { Image } from '../guest/image.js';
import { functionsOf } from '../host/elf.js';
import { DEVICE_DIRECTORY } from '../pci/sysfs.js';
import { countedModules } from '../source/counted-modules.js';
import { ioctlsOf } from '../source/ioctls.js';

/** Prints the character devices, and the upper two levels of procfs and debugfs. */
export const LIST_FILES = [
  'mount -t debugfs none /sys/kernel/debug',
  'find /dev -type c',
  'find /proc/[a-z]* /sys/kernel/debug -maxdepth 2 \\( -name tracing -o -name sys -o -name irq \\) -prune -o -print',
  `ls ${DEVICE_DIRECTORY}/reset`,
].join('\n');

/** The kernel's own for any disk, and devices that have workloads of their own. */
const LEFT_OUT = /^\/sys\/kernel\/debug\/(block|bdi)\/|^\/dev\/(bsg\/|watchdog|tty|vcs|snd\/(pcm|control))/;
const MOST_DEVICES = 8;
/** In bytes. One that only unregisters the driver is shorter. */
const LEAST_EXIT_FUNCTION = 32;

/**
 * A file is the driver's if it comes with the attach, or if it is named after the driver.
 * @param detached what `LIST_FILES` printed before the attach
 * @param attached what it printed after it
 */
export async function offersOf(image: Image, detached: string, attached: string): Promise<Offers> {
  const [before, after] = [new Set(detached.split('\n')), attached.split('\n')];
  const isNamesake = (path: string): boolean => path.replaceAll('-', '_').includes(`/${image.driverModule}`);
  const own = after.filter((path) => (!before.has(path) || isNamesake(path)) && !LEFT_OUT.test(path)).sort();
  const devices = own.filter((path) => path.startsWith('/dev/')).slice(0, MOST_DEVICES);
  const files = own.filter((path) => !path.startsWith('/dev/'));
  const modules = countedModules(image);
  const ioctls = devices.length > 0 ? await Promise.all(modules.map(ioctlsOf)) : [];
  const exit = modules[0] && functionsOf(readBytes(modules[0])).find(({ name }) => name === 'cleanup_module');
  return {
    devices,
    files: files.filter((path) => !files.some((other) => path.startsWith(`${other}/`))),
    ioctls: [...new Set(ioctls.flat())],
    canBeReset: after.includes(`${DEVICE_DIRECTORY}/reset`),
    hasExitFunction: exit ? exit.size >= LEAST_EXIT_FUNCTION : false,
  };
}
