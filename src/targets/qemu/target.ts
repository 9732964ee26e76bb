import type { DeviceInstance, Machine } from '../machine.js';
import type { Target, TargetOptions } from '../target.js';
import { prepareImage } from './boot/image.js';
import { QemuMachine } from './machine/machine.js';
import { DEVICE_PATH } from './pci/slot.js';
import { platformOf } from './platform.js';
import { readSettings, type Settings } from './settings/settings.js';
import { standInMachine } from './stand-in/prepare.js';

/** An unmodified Linux driver on one of QEMU's PCI devices or on a stand-in, as a JSON file describes them. */
export async function openQemuTarget(file: string, options: TargetOptions): Promise<Target> {
  const settings = readSettings(file);
  return {
    devices: [{ driver: settings.driver, instance: 0, path: DEVICE_PATH }],
    describe: ({ pci }) => platformOf(settings, pci, options),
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
