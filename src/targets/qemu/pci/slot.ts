// Where the tested device sits in the guest, and the files of sysfs by which Linux attaches and detaches its driver.
export const SLOT = '0000:00:04.0';
/** The slot and the function, as one byte. */
export const DEVICE_FUNCTION = 0x20;
export const DEVICE_PATH = `/devices/pci0000:00/${SLOT}`;
export const DRIVER_LINK = `/sys${DEVICE_PATH}/driver`;
export const PROBE_FILE = '/sys/bus/pci/drivers_probe';
export const UNBIND_FILE = `${DRIVER_LINK}/unbind`;
