// PCI configuration space, from a description of a device and back.
import type { PciBar, PciInfo } from '../../../trace/pci.js';
import { BARS, CONFIG_SIZE } from '../tap/wire.js';
import type { Identity } from './identity.js';
import { MSIX_ENTRY, type MsixTable } from './msix.js';

const COMMAND = 0x04;
const STATUS = 0x06;
const STATUS_HAS_CAPABILITIES = 0x10;
const CACHE_LINE_SIZE = 0x0c;
export const BAR_0 = 0x10;
const CAPABILITY_LIST = 0x34;
const INTERRUPT_LINE = 0x3c;
const INTERRUPT_PIN = 0x3d;
export const HEADER_SIZE = 0x40;

const POWER = 0x01;
const VITAL_PRODUCT_DATA = 0x03;
const MSI = 0x05;
const EXPRESS = 0x10;
const MSIX = 0x11;

/** Where each number stands in the header, and its bytes. */
export const FIELDS = {
  vendor: [0x00, 2],
  device: [0x02, 2],
  revision: [0x08, 1],
  class: [0x09, 3],
  subsystemVendor: [0x2c, 2],
  subsystemDevice: [0x2e, 2],
} as const;
const FIELD_NAMES = Object.keys(FIELDS) as (keyof typeof FIELDS)[];

export interface ConfigSpace {
  readonly config: Buffer;
  /** The bits that a write changes. */
  readonly writable: Buffer;
  readonly barSizes: readonly number[];
}

/** @param barSizes 0 where there is no BAR */
export function readConfigSpace(config: Buffer, barSizes: readonly number[]): PciInfo {
  const bars = barSizes.flatMap((size, number): PciBar | [] => {
    const flags = config.readUInt8(BAR_0 + 4 * number);
    if (size === 0) return [];
    if (flags & 1) return { number, kind: 'io', size };
    return { number, kind: flags & 4 ? 'mem64' : 'mem32', size, prefetchable: (flags & 8) !== 0 };
  });
  const fields = FIELD_NAMES.map((name) => [name, config.readUIntLE(FIELDS[name][0], FIELDS[name][1])]);
  return { ...Object.fromEntries(fields), bars, config: config.toString('hex') };
}

/** The device as it is at power-on. Of a known configuration space, all that follows the header is kept. */
export function buildConfigSpace(identity: Identity): ConfigSpace {
  const config = Buffer.alloc(CONFIG_SIZE);
  const writable = Buffer.alloc(CONFIG_SIZE).fill(0xff, HEADER_SIZE);
  const known = Buffer.from(identity.config ?? '', 'hex');
  if (known.length > HEADER_SIZE) {
    known.copy(config, HEADER_SIZE, HEADER_SIZE);
    if (known.readUInt8(STATUS) & STATUS_HAS_CAPABILITIES)
      config[CAPABILITY_LIST] = known.readUInt8(CAPABILITY_LIST);
  } else addUsualCapabilities(config, identity);

  for (const name of FIELD_NAMES) config.writeUIntLE(identity[name], FIELDS[name][0], FIELDS[name][1]);
  config[INTERRUPT_PIN] = 1;
  writable.writeUInt16LE(0x0557, COMMAND);
  writable.writeUInt16LE(0xffff, CACHE_LINE_SIZE);
  writable[INTERRUPT_LINE] = 0xff;

  const barSizes: number[] = Array(BARS).fill(0);
  for (const { number, kind, size, prefetchable } of identity.bars) {
    const mask = -BigInt(size);
    barSizes[number] = size;
    config[BAR_0 + 4 * number] =
      { io: 1, mem32: 0, mem64: 4 }[kind] | (prefetchable && kind !== 'io' ? 8 : 0);
    if (kind === 'mem64') writable.writeBigInt64LE(mask, BAR_0 + 4 * number);
    else writable.writeUInt32LE(Number(BigInt.asUintN(32, mask)), BAR_0 + 4 * number);
  }
  resetCapabilities(config, writable);
  return { config, writable, barSizes };
}

/** Where a real device's bytes, in hex, say that its MSI-X table is. */
export function msixTableIn(digits: string): MsixTable | undefined {
  const config = Buffer.alloc(CONFIG_SIZE + 8);
  config.write(digits, 'hex');
  let at = config.readUInt8(STATUS) & STATUS_HAS_CAPABILITIES ? config.readUInt8(CAPABILITY_LIST) & ~3 : 0;
  for (
    let step = 0;
    at >= HEADER_SIZE && step < CONFIG_SIZE / 4;
    step++, at = config.readUInt8(at + 1) & ~3
  ) {
    if (config[at] !== MSIX) continue;
    const place = config.readUInt32LE(at + 4);
    return {
      vectors: (config.readUInt16LE(at + 2) & 0x7ff) + 1,
      bar: place % 8,
      offset: place - (place % 8),
    };
  }
  return undefined;
}

/** They leave the start of the space free, where devices keep registers of their own. */
function addUsualCapabilities(config: Buffer, { msi = 0, msix }: Identity): void {
  const add = (id: number, at: number, control: number, ...words: number[]): void => {
    config.set([id, config.readUInt8(CAPABILITY_LIST)], at);
    config[CAPABILITY_LIST] = at;
    config.writeUInt16LE(control, at + 2);
    for (const [index, word] of words.entries()) config.writeUInt32LE(word, at + 4 + 4 * index);
  };
  // An endpoint of version 2, with one lane at 2.5 GT/s.
  add(EXPRESS, 0xc4, 0x0002, 0x8001, 0x2000, 0x11, 0x11_0000);
  if (msix) {
    const table = msix.offset + msix.bar;
    add(MSIX, 0xb8, msix.vectors - 1, table, (table + MSIX_ENTRY * msix.vectors) % 2 ** 32);
  }
  if (msi > 0) add(MSI, 0xa8, 0x80 | (Math.ceil(Math.log2(Math.min(msi, 32))) << 1));
  add(POWER, 0xa0, 3, 0x8);
}

/** Switches off what the device's last driver left on, and cuts the list where it is damaged. */
function resetCapabilities(config: Buffer, writable: Buffer): void {
  const seen = new Set<number>();
  for (let link = CAPABILITY_LIST; ; ) {
    const at = config.readUInt8(link) & ~3;
    if (at < HEADER_SIZE || at + lengthAt(config, at) > CONFIG_SIZE || seen.has(at)) {
      config[link] = 0;
      break;
    }
    seen.add(at);
    const id = config.readUInt8(at);
    if (id === VITAL_PRODUCT_DATA) {
      // Nothing would ever answer a request for it.
      config[link] = config.readUInt8(at + 1);
      continue;
    }
    const switches = { [MSI]: 0x0071, [MSIX]: 0xc000 }[id] ?? 0;
    writable.writeUInt32LE((switches << 16) >>> 0, at);
    config.writeUInt16LE(config.readUInt16LE(at + 2) & ~switches, at + 2);
    // QEMU aborts at a count of vectors that PCI does not have.
    if (id === MSI && (config.readUInt8(at + 2) & 0x0c) === 0x0c)
      config[at + 2] = config.readUInt8(at + 2) & ~0x0e;
    if (id === MSIX) writable.fill(0, at + 4, Math.min(at + 12, CONFIG_SIZE));
    if (id === POWER) config[at + 4] = config.readUInt8(at + 4) & ~3;
    link = at + 1;
  }
  if (config[CAPABILITY_LIST]) config[STATUS] = STATUS_HAS_CAPABILITIES;
}

/** Of the part of a capability that QEMU or Linux is sure to use. */
function lengthAt(config: Buffer, at: number): number {
  if (config[at] !== MSI) return config[at] === MSIX ? 12 : 8;
  const control = config.readUInt16LE(at + 2);
  return 10 + (control & 0x80 ? 4 : 0) + (control & 0x100 ? 10 : 0);
}
