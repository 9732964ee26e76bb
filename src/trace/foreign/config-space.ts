import { BAR_COUNT, barOf, type PciBar, type PciInfo } from '../pci.js';
import type { Message } from './qemu-messages.js';

const CONFIG_BYTES = 0x1000;
const FIRST_BAR = 0x10;
const CAPABILITIES = 0x34;
const MOST_CAPABILITIES = 48;
const MSI_ID = 5;
const MSI_64_BIT = 0x80;
const ABSENT_VENDOR = 0xffff;
const FIELDS = [
  ['vendor', 0x00, 2],
  ['device', 0x02, 2],
  ['subsystemVendor', 0x2c, 2],
  ['subsystemDevice', 0x2e, 2],
  ['class', 0x09, 3],
  ['revision', 0x08, 1],
] as const;

function barAt(offset: number): number | undefined {
  const number = (offset - FIRST_BAR) / 4;
  return Number.isInteger(number) && number >= 0 && number < BAR_COUNT ? number : undefined;
}

function lowestBit(mask: number): number {
  return (mask & -mask) >>> 0;
}

/** Pieces one device's configuration space together from what a guest read and wrote. */
export class ConfigSpace {
  /** Each byte as it was first read, which is nearest to its value after reset. */
  private readonly bytes = new Map<number, number>();
  /** BARs that hold all ones now, because the guest is finding their size. */
  private readonly beingSized = new Set<number>();
  private readonly masks = new Map<number, number>();
  private readonly stated = new Map<number, { size: number; likelyFlags: number }>();
  private messageAddress: number | undefined;

  read(offset: number, size: number, value: number): void {
    if (size > 4 || offset + size > CONFIG_BYTES) return;
    const bar = barAt(offset);
    if (bar !== undefined && size === 4 && this.beingSized.has(bar)) this.masks.set(bar, value);
    for (let index = 0; index < size; index++) {
      if (!this.bytes.has(offset + index)) this.bytes.set(offset + index, (value >>> (8 * index)) & 0xff);
    }
  }

  /** Gives the device's MSI message, where this write completes one. */
  write(offset: number, value: number): Message | undefined {
    const bar = barAt(offset);
    if (bar !== undefined && value >>> 4 === 0xfff_ffff) this.beingSized.add(bar);
    else if (bar !== undefined) this.beingSized.delete(bar);

    const msi = this.msiCapability();
    if (msi === undefined) return undefined;
    if (offset === msi + 4) this.messageAddress = value;
    const data = msi + ((this.bytes.get(msi + 2) ?? 0) & MSI_64_BIT ? 12 : 8);
    return offset === data ? { address: this.messageAddress, data: value } : undefined;
  }

  /** For a log that gives a BAR's size outright. `likelyFlags` serve if its register was never read. */
  stateBar(number: number, size: number, likelyFlags: number): void {
    if (size > 0) this.stated.set(number, { size, likelyFlags });
  }

  describe(): PciInfo | undefined {
    // An empty slot reads as all ones.
    if (this.field(0, 2) === ABSENT_VENDOR) this.bytes.clear();
    const info: PciInfo = {};
    for (const [name, offset, size] of FIELDS) {
      const value = this.field(offset, size);
      if (value !== undefined) info[name] = value;
    }
    const bars = this.bars();
    if (bars.length > 0) info.bars = bars;
    if (this.bytes.size > 0) {
      const config = Buffer.alloc(Math.max(...this.bytes.keys()) + 1);
      for (const [offset, byte] of this.bytes) config[offset] = byte;
      info.config = config.toString('hex');
    }
    return Object.keys(info).length > 0 ? info : undefined;
  }

  private msiCapability(): number | undefined {
    let at = this.bytes.get(CAPABILITIES);
    for (let step = 0; at && step < MOST_CAPABILITIES; step++, at = this.bytes.get(at + 1))
      if (this.bytes.get(at) === MSI_ID) return at;
    return undefined;
  }

  private field(offset: number, size: number): number | undefined {
    let value = 0;
    for (let index = size - 1; index >= 0; index--) {
      const byte = this.bytes.get(offset + index);
      if (byte === undefined) return undefined;
      value = value * 256 + byte;
    }
    return value;
  }

  private bars(): PciBar[] {
    const bars: PciBar[] = [];
    for (let number = 0; number < BAR_COUNT; number++) {
      const stated = this.stated.get(number);
      const flags = this.bytes.get(FIRST_BAR + 4 * number) ?? stated?.likelyFlags ?? 0;
      const bar = barOf(number, flags, stated?.size ?? this.sizeFromMasks(number));
      if (bar.size > 0) bars.push(bar);
      if (bar.kind === 'mem64') number++;
    }
    return bars;
  }

  private sizeFromMasks(number: number): number {
    const mask = this.masks.get(number) ?? 0;
    const size = lowestBit(mask & (mask & 1 ? ~0x3 : ~0xf));
    const isWide = barOf(number, mask, 0).kind === 'mem64';
    return size === 0 && isWide ? lowestBit(this.masks.get(number + 1) ?? 0) * 2 ** 32 : size;
  }
}
