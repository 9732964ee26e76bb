// How the guest is told, through sysfs, to find a stand-in and to keep it for the tested driver.
import type { Identity } from './identity.js';
import { DEVICE_PATH } from './slot.js';

export const DEVICE_DIRECTORY = `/sys${DEVICE_PATH}`;
export const REMOVE_FILE = `${DEVICE_DIRECTORY}/remove`;
export const RESCAN_FILE = '/sys/bus/pci/rescan';
export const AUTOPROBE_FILE = '/sys/bus/pci/drivers_autoprobe';
/** The kernel's function behind `PROBE_FILE`. */
export const PROBE_FUNCTION = 'drivers_probe_store';
export const UNPLACED_BAR = /BAR \d.*(failed to assign|can't assign)/;

/** Lines of shell for when the module is loaded. @param newId for a driver that has no table of IDs */
export function reserveFor(driverModule: string, newId?: Pick<Identity, 'vendor' | 'device'>): string[] {
  const override = `${DEVICE_DIRECTORY}/driver_override`;
  return [
    `set -- /sys/module/${driverModule}/drivers/pci:*`,
    'if [ $# = 1 ] && [ -e "$1" ]; then',
    // A new ID makes Linux probe at once, unless the device is promised to another driver.
    ...(newId
      ? [
          `echo none > ${override}`,
          `echo ${newId.vendor.toString(16)} ${newId.device.toString(16)} > "$1/new_id"`,
        ]
      : []),
    // A built-in driver for the device's whole class would otherwise come first.
    `echo "\${1##*pci:}" > ${override}`,
    'fi',
  ];
}
