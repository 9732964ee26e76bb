import type { Kernel } from './kernel.js';
import { type Elements, Mapping, setElement, type Width } from './mapping.js';

/**
 * Memory without cache coherence: driver and device each have a copy, and only a sync moves bytes
 * between them. So a fault reaches just one side, and a missing sync shows.
 */
export class DmaMemory extends Mapping {
  readonly what = 'DMA buffer';
  readonly driverCopy: Uint8Array;
  readonly deviceCopy: Uint8Array;
  isBound = false;
  private readonly view: DataView;

  constructor(readonly length: number) {
    super();
    const buffer = new ArrayBuffer(2 * length);
    this.driverCopy = new Uint8Array(buffer, 0, length);
    this.deviceCopy = new Uint8Array(buffer, length);
    this.view = new DataView(buffer);
  }

  get(_current: Kernel, offset: number, width: Width): bigint {
    const { view } = this;
    if (width === 8) return view.getBigUint64(offset, true);
    return BigInt(
      width === 4
        ? view.getUint32(offset, true)
        : width === 2
          ? view.getUint16(offset, true)
          : view.getUint8(offset),
    );
  }

  put(_current: Kernel, offset: number, width: Width, value: bigint): void {
    if (width === 8) this.view.setBigUint64(offset, value, true);
    else if (width === 4) this.view.setUint32(offset, Number(value), true);
    else if (width === 2) this.view.setUint16(offset, Number(value), true);
    else this.view.setUint8(offset, Number(value));
  }

  getRepeated(current: Kernel, offset: number, host: Elements, steps: boolean): void {
    const width = host.BYTES_PER_ELEMENT as Width;
    if (steps) bytesOf(host).set(this.driverCopy.subarray(offset, offset + host.byteLength));
    else for (const index of host.keys()) setElement(host, index, this.get(current, offset, width));
  }

  putRepeated(_current: Kernel, offset: number, host: Elements, steps: boolean): void {
    this.driverCopy.set(bytesOf(steps ? host : host.subarray(-1)), offset);
  }
}

function bytesOf({ buffer, byteOffset, byteLength }: Elements): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}
