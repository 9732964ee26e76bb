export const BAR_KINDS = ['io', 'mem32', 'mem64'] as const;
export const BAR_COUNT = 6;

export interface PciBar {
  readonly number: number;
  readonly kind: (typeof BAR_KINDS)[number];
  readonly size: number;
  readonly prefetchable?: boolean | undefined;
}

/** What a trace tells of its PCI device. */
export interface PciInfo {
  vendor?: number | undefined;
  device?: number | undefined;
  subsystemVendor?: number | undefined;
  subsystemDevice?: number | undefined;
  /** Class, subclass and programming interface: 0x020000 for Ethernet. */
  class?: number | undefined;
  revision?: number | undefined;
  bars?: readonly PciBar[] | undefined;
  /** Configuration space in hex, from offset 0, as it was first read. Bytes that nobody read are 00. */
  config?: string | undefined;
}

/** `flags` are the low four bits of the BAR's register. */
export function barOf(number: number, flags: number, size: number): PciBar {
  if (flags & 1) return { number, kind: 'io', size };
  return { number, kind: flags & 4 ? 'mem64' : 'mem32', size, ...(flags & 8 && { prefetchable: true }) };
}
