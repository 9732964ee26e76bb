import type { Kernel } from '../kernel/kernel.js';
import type { Loading } from '../modules/loading.js';
import type { Settings } from '../settings/settings.js';
import type { Launch } from '../tap/emulator.js';
import type { DeviceDescription } from '../tap/wire.js';
import type { Agent } from './agent.js';
import type { Guest } from './guest.js';
import type { Unusual } from './witness.js';

/** A booted guest in the cache, with the device not yet bound. */
export interface Image {
  readonly settings: Settings;
  readonly kernel: Kernel;
  readonly launch: Launch;
  readonly snapshot: string;
  readonly driverModule: string;
  /** The host's files of the modules that the guest loads, in that order. */
  readonly modules: readonly string[];
  readonly loading: Loading;
  /** As the kernel's directory of modules, but with debug information, and with `vmlinux`. */
  readonly debugFiles?: string | undefined;
  /** Where the modules' code lies, as `LIST_SECTIONS` printed it. */
  readonly sections?: string | undefined;
  /** Why the device's DMA cannot be watched, if it cannot. */
  readonly dmaRefusal?: string | undefined;
  /** Whether the device is bad with no errdef, as a blank one is. */
  readonly isDeviceFaulty?: boolean | undefined;
  readonly unusual?: Unusual | undefined;
  readonly standIn?: StandIn | undefined;
}

/** All stand-ins share one booted guest, which has neither device nor modules. These steps follow its restore. */
export interface StandIn {
  /** Whether the device is blank, with no configuration space of a real one. */
  readonly isBlank: boolean;
  /** The modules that can be loaded before there is a device. */
  readonly libraries: readonly string[];
  loadLibraries(guest: Guest, agent: Agent): Promise<void>;
  /** Puts the device on the bus, and loads the driver without attaching it. */
  plugIn(
    guest: Guest,
    agent: Agent,
  ): Promise<Pick<DeviceDescription, 'barSizes' | 'config'> & Pick<Image, 'sections'>>;
}
