import { chmodSync, copyFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { packagePath } from '../support/programs.js';
import { findDevice } from '../targets/devices.js';
import { compileCanFixup } from '../targets/qemu/build/tools.js';
import { openTarget } from '../targets/registry.js';
import type { TargetOptions } from '../targets/target.js';

/** Disks behind USB or SCSI take seconds to appear. */
const SETTLE_SECONDS = 6;

export interface Workload {
  readonly name: string;
  /** Gives the path of its fixup. */
  fixup(): string | Promise<string>;
}

const script = (stem: string) => (): string => packagePath(`samples/linux/${stem}-fixup.sh`);

export const IDLE: Workload = { name: 'attach and detach', fixup: script('idle') };

/** Each with the end of the sysfs path that shows it to be on offer. The first that does is taken. */
const WORKLOADS: readonly (Workload & { readonly offer: RegExp })[] = [
  { name: 'CAN', offer: /\/net\/can0$/m, fixup: compileCanFixup },
  { name: 'network', offer: /\/net\/\w+$/m, fixup: script('net') },
  { name: 'disk', offer: /\/(sda|nvme0n1|vda|mmcblk0)$/m, fixup: script('disk') },
  { name: 'sound', offer: /\/sound\/card0\/dsp$/m, fixup: script('sound') },
  { name: 'serial', offer: /\/tty\/\w+$/m, fixup: script('serial') },
  { name: 'watchdog', offer: /\/watchdog\/\w+$/m, fixup: script('watchdog') },
  { name: 'frame buffer', offer: /\/graphics\/fb0$/m, fixup: script('framebuffer') },
];
const CLASSES = ['net', 'block', 'sound', 'tty', 'watchdog', 'graphics'].map((name) => `/sys/class/${name}/`);

/** Attaches the driver once, and looks at what it offers. */
export async function chooseWorkload(
  file: string,
  driver: string,
  options: TargetOptions,
): Promise<{ workload: Workload; isAttached: boolean }> {
  const target = await openTarget(file, options);
  const machine = await target.boot(findDevice(target, { name: driver }));
  try {
    if (!(await machine.online())) return { workload: IDLE, isAttached: false };
    await machine.pause(SETTLE_SECONDS);
    const { stdout } = await machine.exec(['ls', '-l', ...CLASSES], false);
    // An NVMe disk may hang from a virtual subsystem, and not from its device.
    const own = stdout
      .split('\n')
      .filter((line) => line.includes(basename(machine.device.path)) || line.includes('nvme'));
    return { workload: WORKLOADS.find(({ offer }) => offer.test(own.join('\n'))) ?? IDLE, isAttached: true };
  } finally {
    await machine.close();
  }
}

/** A copy of the workload's fixup, which the user may edit. */
export async function copyFixup(workload: Workload, directory: string): Promise<string> {
  const original = await workload.fixup();
  const copy = join(directory, basename(original));
  copyFileSync(original, copy);
  chmodSync(copy, 0o755);
  return copy;
}
