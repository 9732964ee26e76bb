import { type Handle, leadingWord } from '../../access/access.js';
import type { DmaMemory } from './dma-memory.js';
import type { Window } from './iommu.js';
import type { Kernel } from './kernel.js';

/** What stands behind a DMA handle. */
export class DmaChannel {
  readonly what = 'DMA handle';
  handle: Handle;
  binding: { readonly memory: DmaMemory; readonly window: Window } | undefined;

  constructor(number: number) {
    this.handle = { kind: 'dma', number };
  }

  /** Copies bytes from one side to the other, past the injector. Against the binding's direction, nothing moves. */
  transfer(current: Kernel, type: 'dma_r' | 'dma_w', offset: number, size: number): void {
    const { binding, handle } = this;
    const isOutward = type === 'dma_w';
    if (!binding || !(isOutward ? binding.window.isReadable : binding.window.isWritable)) return;
    const { driverCopy, deviceCopy } = binding.memory.storage;
    // Making a view costs more than copying a ring does.
    const part = (all: Uint8Array): Uint8Array =>
      size === all.length ? all : all.subarray(offset, offset + size);
    const bytes = part(isOutward ? deviceCopy : driverCopy);
    current.cpu.spin(1);
    bytes.set(part(isOutward ? driverCopy : deviceCopy));
    current.observe({ type, offset, size, value: leadingWord(bytes), repcount: 1 }, handle);
    current.cpu.injector.dma(type, handle.number, offset, bytes);
  }
}
