import { LIMITS, tooManyHandles } from '../limits.js';
import { ConfigSpace } from './config-space.js';
import { pciAddress } from './devices.js';
import type { Message } from './qemu-messages.js';

// Events are matched after their runs of blanks have become one space.
const EMULATED = /^\S+ ([\da-f]{2}:[\da-f]{2}\.\d) @(0x[\da-f]+) (?:->|<-) (0x[\da-f]{1,8})$/i;
const VFIO_READ = /^\((.+), @(0x[\da-f]+), len=(0x\d)\) (0x[\da-f]{1,8})$/i;
const VFIO_WRITE = /^\((.+), @(0x[\da-f]+), (0x[\da-f]{1,8}), len=0x\d\)$/i;
const VFIO_REGION = /^Device (.+), region (\d) ".*", flags: \S+ offset: \S+ size: (0x[\da-f]{1,13})$/i;

/** Bytes of a window on every bus's configuration space, which is aligned to its size. */
const MMCONFIG_BYTES = 2 ** 28;

/** `pci_cfg_read` gives no size, so it is the least that holds the value, but for the IDs and the BARs. */
function likelySize(offset: number, value: number): number {
  if (value > 0xffff || (offset >= 0x10 && offset < 0x28 && offset % 4 === 0)) return 4;
  return value > 0xff || [0x00, 0x02, 0x0a, 0x2c, 0x2e].includes(offset) ? 2 : 1;
}

/** Every device's configuration space, from whichever of QEMU's events show it. */
export class QemuConfig {
  private readonly spaces = new Map<string, ConfigSpace>();
  /** What the guest last wrote to port 0xcf8. */
  private selected = 0;

  constructor(private readonly onMessage: (name: string, message: Message) => void) {}

  /** By PCI address, or by the name of a vfio device. */
  spaceOf(name: string): ConfigSpace {
    const space = this.spaces.get(name) ?? new ConfigSpace();
    if (this.spaces.set(name, space).size > LIMITS.functions) throw tooManyHandles();
    return space;
  }

  /** False where the event is damaged. */
  readEvent(event: string, body: string): boolean {
    if (event === 'vfio_region_setup') {
      const [, name, number, size] = VFIO_REGION.exec(body) ?? [];
      if (name !== undefined) this.spaceOf(name).stateBar(Number(number), Number(size), 0);
      return name !== undefined;
    }
    const isWrite = event.includes('write');
    const pattern = event.startsWith('pci') ? EMULATED : isWrite ? VFIO_WRITE : VFIO_READ;
    const [, name, ...numbers] = pattern.exec(body) ?? [];
    if (name === undefined) return false;
    const [offset, value] = [Number(numbers[0]), Number(numbers.at(-1))];
    const size = pattern === VFIO_READ ? Number(numbers[1]) : likelySize(offset, value);
    this.access(name, offset, size, value, isWrite);
    return true;
  }

  /** Takes a `memory_region_ops` event, in case its region is one of the host bridge's ways in. */
  readOps(region: string | undefined, address: number, size: number, value: number, isWrite: boolean): void {
    if (region === 'pci-conf-idx' && isWrite && size === 4) this.selected = value;
    if (region === 'pci-conf-data' && this.selected >>> 31 === 1) {
      const offset = (this.selected & 0xfc) + (address % 4);
      this.access(pciAddress((this.selected >>> 8) & 0xffff), offset, size, value, isWrite);
    } else if (region === 'pcie-mmcfg-mmio') {
      const place = address % MMCONFIG_BYTES;
      this.access(pciAddress(place >>> 12), place & 0xfff, size, value, isWrite);
    }
  }

  private access(name: string, offset: number, size: number, value: number, isWrite: boolean): void {
    const space = this.spaceOf(name);
    if (!isWrite) space.read(offset, size, value);
    const message = isWrite && space.write(offset, value);
    if (message) this.onMessage(name, message);
  }
}
