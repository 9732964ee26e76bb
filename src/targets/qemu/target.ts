import type { DeviceInstance, Machine, Target, TargetOptions } from '../target.js';
import { prepareImage } from './build/image.js';
import { DEVICE_PATH, QemuMachine } from './control/machine.js';
import { readSettings, type Settings } from './settings.js';
import { standInMachine } from './stand-in/prepare.js';

/** An unmodified Linux driver on one of QEMU's PCI devices or on a stand-in, as a JSON file describes them. */
export async function openQemuTarget(file: string, options: TargetOptions): Promise<Target> {
  const settings = readSettings(file);
  return {
    devices: [{ driver: settings.driver, instance: 0, path: DEVICE_PATH }],
    async boot(instance, { willReset = false } = {}) {
      const machine = await machineFor(instance, settings, options);
      if (willReset) return machine;
      try {
        await machine.reset();
        return machine;
      } catch (error) {
        await machine.close();
        throw error;
      }
    },
  };
}

async function machineFor(
  instance: DeviceInstance,
  settings: Settings,
  options: TargetOptions,
): Promise<Machine> {
  const { device } = settings;
  if (typeof device !== 'string') return standInMachine(instance, settings, device, options);
  return new QemuMachine(instance, await prepareImage(settings, device, options), options);
}
