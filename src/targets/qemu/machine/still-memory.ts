import type { KernelTap, Range } from '../tap/kernel-tap.js';

/** A slab's objects lie close together, and a read costs about the same up to this size. */
const CHUNK = 0x4000n;

export type Reader = (range: Range) => Promise<Buffer>;

/** Reads each part of the guest's memory only once, and so holds until the guest runs again. */
export function stillMemory(tap: KernelTap): Reader {
  const chunks = new Map<bigint, Buffer>();
  return async ({ start, end }) => {
    const first = start - (start % CHUNK);
    if (end > first + CHUNK) return tap.read({ start, end });
    const chunk = chunks.get(first) ?? (await tap.read({ start: first, end: first + CHUNK }));
    chunks.set(first, chunk);
    return chunk.subarray(Number(start - first), Number(end - first));
  };
}
