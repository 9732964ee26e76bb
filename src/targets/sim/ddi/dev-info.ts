import { kernel } from '../kernel.js';
import type { DevInfo } from '../model.js';

export function ddi_get_instance(dip: DevInfo): number {
  return dip.instance;
}

export function ddi_driver_name(dip: DevInfo): string {
  return dip.name;
}

/** Keeps the driver's soft state until it detaches. */
export function ddi_set_driver_private(_dip: DevInfo, state: unknown): void {
  kernel().attachment.driverPrivate = state;
}

export function ddi_get_driver_private<State>(_dip: DevInfo): State {
  return kernel().attachment.driverPrivate as State;
}
