import { hex } from '../../support/text.js';
import { LIMITS, tooManyHandles } from '../limits.js';
import { type Reading, shown } from '../reading.js';
import { type Device, nameFromAddress, PORT_SPACE, type Window } from './devices.js';
import type { QemuConfig } from './qemu-config.js';

export interface BarEvent {
  /** The device model. Older QEMUs give a pointer instead. */
  readonly model: string | undefined;
  readonly address: string;
  readonly handle: number;
  readonly base: number;
  readonly length: number;
}

interface Bar extends BarEvent {
  readonly device: Device;
  /** One for each memory region that was seen in it. */
  readonly windows: Map<string, Window>;
}

/** QEMU's region for ports that nothing answers. */
const UNASSIGNED_PORTS = 'io';

/** Models name their regions after themselves: `e1000` has `e1000-io`, and `ich9-ahci` has `ahci-idp`. */
function isNamedAfter(region: string | undefined, { model }: Bar): boolean {
  const words = model?.toLowerCase().match(/[a-z\d]{3,}/g) ?? [];
  return words.some((word) => word !== 'pci' && region?.toLowerCase().includes(word));
}

/** The low bits that a BAR's register must have, for the guest to have put it at this address. */
function likelyFlags(base: number): number {
  if (base < PORT_SPACE) return 1;
  return base >= 2 ** 32 ? 4 : 0;
}

function getOrAdd<T>(map: Map<string, T>, key: string, make: () => T): T {
  const known = map.get(key);
  if (known) return known;
  if (map.size === LIMITS.handles) throw tooManyHandles();
  const made = make();
  map.set(key, made);
  return made;
}

/** Follows the BARs of a QEMU guest as they move, and finds the device behind each access. */
export class QemuRegions {
  private readonly devices = new Map<string, Device>();
  private readonly bars = new Map<string, Bar>();
  private readonly mapped = new Map<string, Bar>();
  private readonly windows = new Map<string, Window>();

  constructor(private readonly config: QemuConfig) {}

  map(event: BarEvent): void {
    const { model, address, handle, base, length } = event;
    const device = this.pciDevice(address, model);
    this.config.spaceOf(address).stateBar(handle, length, likelyFlags(base));
    const key = [address, model, handle, base, length].join();
    const bar = getOrAdd(this.bars, key, () => ({ ...event, device, windows: new Map() }));
    this.mapped.set(`${address} ${handle}`, bar);
  }

  unmap({ address, handle }: BarEvent): void {
    this.mapped.delete(`${address} ${handle}`);
  }

  /** For `memory_region_ops` events. `pointer` tells apart regions of the same name. */
  windowAt(address: number, pointer: string, region: string | undefined): Window {
    const bar = region === UNASSIGNED_PORTS ? undefined : this.barAt(address, region);
    if (bar) return getOrAdd(bar.windows, region ?? '', () => ({ device: bar.device, place: bar, region }));
    return getOrAdd(this.windows, `${pointer} ${region}`, () => ({
      device: this.regionDevice(region, pointer),
    }));
  }

  /** For vfio events, whose offsets need no base. */
  vfioWindow(name: string, kind: 'region' | 'vector', handle: number): Window {
    return getOrAdd(this.windows, `${kind} ${handle} ${name}`, () => ({
      device: this.pciDevice(name),
      place: { handle, base: 0 },
    }));
  }

  /** For an interrupt of an emulated device. */
  vectorWindow(device: Device, handle: number): Window {
    return getOrAdd(this.windows, `vector ${handle} ${device.names[0]}`, () => ({
      device,
      place: { handle, base: 0 },
    }));
  }

  /** The emulated device at a PCI address, once it has had a BAR. */
  deviceAt(address: string): Device | undefined {
    return [...this.bars.values()].findLast((bar) => bar.address === address)?.device;
  }

  /** The log does not tell ports from memory. Where both met at one address, the names decide. */
  settleCollisions(reading: Reading): void {
    for (const bar of this.bars.values()) {
      if (bar.base >= PORT_SPACE || bar.windows.size < 2) continue;
      const strangers = [...bar.windows.values()].filter(({ region }) => !isNamedAfter(region, bar));
      if (strangers.length === bar.windows.size) {
        const names = [...bar.windows.keys()].map(shown).join(', ');
        reading.warn(
          `the regions ${names} share the BAR at ${hex(bar.base)} of ${bar.address}; if some are another device's, --device REGION picks one`,
          0,
        );
        continue;
      }
      for (const window of strangers) {
        window.device = this.regionDevice(window.region, hex(bar.base));
        window.place = undefined;
      }
    }
  }

  private barAt(address: number, region: string | undefined): Bar | undefined {
    let found: Bar | undefined;
    for (const bar of this.mapped.values()) {
      if (address < bar.base || address >= bar.base + bar.length) continue;
      if (!found || !isNamedAfter(region, found)) found = bar;
    }
    return found;
  }

  private regionDevice(region: string | undefined, otherwise: string): Device {
    return this.device({ names: [region || otherwise], standIn: region || 'driver' });
  }

  private pciDevice(address: string, model?: string): Device {
    return this.device({
      names: model ? [address, model] : [address],
      standIn: model ?? nameFromAddress(address),
      describe: () => this.config.spaceOf(address).describe(),
    });
  }

  private device(device: Device): Device {
    return getOrAdd(this.devices, device.names.join('\n'), () => device);
  }
}
