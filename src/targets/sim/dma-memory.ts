import type { Kernel } from './kernel.js';
import { type Elements, Mapping, setElement, type Value, type Width } from './mapping.js';

const SPARE_LENGTHS = 32;

interface Storage {
  readonly driverCopy: Uint8Array;
  readonly deviceCopy: Uint8Array;
  /** Of the driver's copy. */
  readonly view: DataView;
}

const spares = new Map<number, Storage[]>();

function allocate(length: number): Storage {
  const driverCopy = new Uint8Array(length);
  return { driverCopy, deviceCopy: new Uint8Array(length), view: new DataView(driverCopy.buffer) };
}

/**
 * Memory without cache coherence: driver and device each have a copy, and only a sync moves bytes
 * between them. So a fault reaches just one side, and a missing sync shows.
 */
export class DmaMemory extends Mapping {
  readonly what = 'DMA buffer';
  readonly storage: Storage;
  isBound = false;

  constructor(readonly length: number) {
    super();
    this.storage = spares.get(length)?.pop() ?? allocate(length);
  }

  /** Keeps the storage for the next buffer of this length. Allocating it is most of the cost of an attach. */
  recycle(): void {
    const { storage, length } = this;
    if (!spares.has(length) && spares.size < SPARE_LENGTHS) spares.set(length, []);
    spares.get(length)?.push(storage);
    storage.driverCopy.fill(0);
    storage.deviceCopy.fill(0);
  }

  get(_current: Kernel, offset: number, width: Width): Value {
    const { view } = this.storage;
    if (width === 8) return view.getBigUint64(offset, true);
    return width === 4
      ? view.getUint32(offset, true)
      : width === 2
        ? view.getUint16(offset, true)
        : view.getUint8(offset);
  }

  put(_current: Kernel, offset: number, width: Width, value: Value): void {
    const { view } = this.storage;
    if (width === 8) view.setBigUint64(offset, BigInt(value), true);
    else if (width === 4) view.setUint32(offset, Number(value), true);
    else if (width === 2) view.setUint16(offset, Number(value), true);
    else view.setUint8(offset, Number(value));
  }

  getRepeated(current: Kernel, offset: number, host: Elements, steps: boolean): void {
    const width = host.BYTES_PER_ELEMENT as Width;
    if (steps) bytesOf(host).set(this.storage.driverCopy.subarray(offset, offset + host.byteLength));
    else for (const index of host.keys()) setElement(host, index, this.get(current, offset, width));
  }

  putRepeated(_current: Kernel, offset: number, host: Elements, steps: boolean): void {
    this.storage.driverCopy.set(bytesOf(steps ? host : host.subarray(-1)), offset);
  }
}

function bytesOf({ buffer, byteOffset, byteLength }: Elements): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}
