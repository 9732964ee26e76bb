import { type AccessType, kindOf } from './access.js';

/** As `-i` or `-r`: every instance, or every handle. */
export const ANY = -1;

/** Which accesses are meant. */
export interface Scope {
  readonly handle: number;
  readonly offset: number;
  /** 0 means to the end. */
  readonly length: number;
}

export function scopeEnd({ offset, length }: Scope): number {
  return length === 0 ? Number.POSITIVE_INFINITY : offset + length;
}

/** A register access counts by its first byte, and a DMA transfer by any overlap. */
export function inScope(
  scope: Scope,
  type: AccessType,
  handle: number,
  offset: number,
  size: number,
): boolean {
  if (scope.handle !== ANY && scope.handle !== handle) return false;
  const lastByte = kindOf(type) === 'dma' ? offset + Math.max(size, 1) - 1 : offset;
  return lastByte >= scope.offset && offset < scopeEnd(scope);
}
