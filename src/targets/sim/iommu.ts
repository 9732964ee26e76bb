const PAGE = 0x1000;
const FIRST_ADDRESS = 0x1000_1000;
const ADDRESS_SPAN = 0xe000_0000;

/** Host memory as the device sees it. */
export interface Window {
  readonly address: number;
  readonly bytes: Uint8Array;
  readonly isReadable: boolean;
  readonly isWritable: boolean;
}

/** Keeps a device to the memory that its driver has bound, whatever addresses a fault gives it. */
export class Iommu {
  readonly windows = new Set<Window>();
  private used = 0;

  /** A 32-bit bus address, with an unmapped page behind it. */
  reserve(length: number): number {
    const span = (Math.ceil(length / PAGE) + 1) * PAGE;
    if (this.used + span > ADDRESS_SPAN) this.used = 0;
    this.used += span;
    return FIRST_ADDRESS + this.used - span;
  }

  read(address: number, length: number): Uint8Array | undefined {
    const window = this.find(address, length);
    if (!window?.isReadable) return undefined;
    return window.bytes.slice(address - window.address, address - window.address + length);
  }

  write(address: number, bytes: Uint8Array): boolean {
    const window = this.find(address, bytes.length);
    if (!window?.isWritable) return false;
    window.bytes.set(bytes, address - window.address);
    return true;
  }

  private find(address: number, length: number): Window | undefined {
    for (const window of this.windows) {
      if (address >= window.address && address + length <= window.address + window.bytes.length)
        return window;
    }
    return undefined;
  }
}
