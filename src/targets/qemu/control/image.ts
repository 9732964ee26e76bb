import type { Launch } from './emulator.js';

/** A booted guest in the cache, with its modules loaded and the device not yet bound. */
export interface Image {
  readonly launch: Launch;
  readonly snapshot: string;
  readonly driverModule: string;
  /** Why the device's DMA cannot be watched, if it cannot. */
  readonly dmaRefusal?: string | undefined;
  readonly isDeviceFaulty?: boolean;
}
