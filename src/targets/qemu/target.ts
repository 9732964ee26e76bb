import type { Target, TargetOptions } from '../target.js';
import { prepareImage } from './build/image.js';
import { DEVICE_PATH, QemuMachine } from './control/machine.js';
import { readSettings } from './settings.js';

/** An unmodified Linux driver on one of QEMU's PCI devices, as a JSON file describes them. */
export async function openQemuTarget(file: string, options: TargetOptions): Promise<Target> {
  const settings = readSettings(file);
  return {
    devices: [{ driver: settings.driver, instance: 0, path: DEVICE_PATH }],
    async boot(device) {
      const machine = new QemuMachine(device, await prepareImage(settings, options), options);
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
