import { AccessLog } from '../../../access/log.js';
import { logSettingsFrom } from '../../../flags/log-settings.js';
import { parseFlags } from '../../../flags/scan.js';
import { Injector } from '../../../injector/injector.js';
import { HarnessError } from '../../../support/errors.js';
import type { Image } from '../guest/image.js';
import { DmaBreaksDevice, QemuMachine } from '../machine/machine.js';
import { moduleName } from '../modules/modules.js';
import { DEVICE_PATH } from '../pci/slot.js';
import type { Settings } from '../settings/settings.js';

/** The driver may sit on a bus of the device's own, as virtio's do. */
const LIST_DRIVERS = `cd /sys${DEVICE_PATH}; for link in driver driver/module */driver */driver/module; do readlink $link; done`;

/** Checks that the driver takes the device. Returns why its DMA cannot be watched, if it cannot. */
export async function tryDriver(image: Image, { driver, device }: Settings): Promise<string | undefined> {
  const machine = new QemuMachine({ driver, instance: 0, path: DEVICE_PATH }, image, { note: () => {} });
  try {
    await machine.reset();
    const { stdout } = await machine.exec(['/bin/sh', '-c', LIST_DRIVERS], false);
    if (!isDriver(stdout.match(/.+/g) ?? [], image)) {
      const { failure, console } = machine.guest;
      const cause = failure ? `: ${failure.title}` : '; check "driver", "device" and "modules"';
      throw new HarnessError(`${driver} does not attach to ${device}${cause}\n${console.text}`.trimEnd());
    }
    return await dmaRefusal(machine);
  } finally {
    await machine.close();
  }
}

/** A driver that is built in may go by another name, as `8250_pci` does, and then has no module to be known by. */
function isDriver(links: readonly string[], { driverModule, modules }: Image): boolean {
  if (links.map(moduleName).includes(driverModule)) return true;
  const isBuiltIn = !modules.map(moduleName).includes(driverModule);
  return isBuiltIn && links.length > 0 && !links.some((link) => link.includes('/module/'));
}

async function dmaRefusal(machine: QemuMachine): Promise<string | undefined> {
  try {
    await machine.offline();
    await machine.watch(new Injector([], new AccessLog(logSettingsFrom(parseFlags(['-a', 'dma'])))));
    const isAttached = await machine.online();
    await machine.exec(['sleep', '1'], false);
    return isAttached && !machine.halted ? undefined : 'the driver does not attach while DMA is watched';
  } catch (error) {
    if (error instanceof DmaBreaksDevice) return error.reason;
    throw error;
  }
}
