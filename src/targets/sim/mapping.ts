import { hex } from '../../support/text.js';
import type { AccHandle } from './ddi/handles.js';
import { type Kernel, kernel } from './kernel.js';

export type Width = 1 | 2 | 4 | 8;
/** A `bigint` for a width of 8 bytes. */
export type Value = number | bigint;
export type Elements = Uint8Array | Uint16Array | Uint32Array | BigUint64Array;

/** What stands behind an access handle. All of it is little-endian. */
export abstract class Mapping implements AccHandle {
  abstract readonly what: string;
  abstract readonly length: number;
  abstract get(current: Kernel, offset: number, width: Width): Value;
  abstract put(current: Kernel, offset: number, width: Width, value: Value): void;
  abstract getRepeated(current: Kernel, offset: number, host: Elements, steps: boolean): void;
  abstract putRepeated(current: Kernel, offset: number, host: Elements, steps: boolean): void;
}

export function checkBounds(
  caller: string,
  { what, length }: { what: string; length: number },
  offset: number,
  bytes: number,
): void {
  if (Number.isInteger(offset) && offset >= 0 && bytes >= 0 && offset + bytes <= length) return;
  const place = offset >= 0 ? hex(offset) : String(offset);
  kernel().cpu.panic(
    `${caller} outside its ${what}`,
    `${caller} of ${bytes} bytes at ${place}, in a ${what} of ${hex(length)} bytes`,
  );
}

export function setElement(host: Elements, index: number, value: Value): void {
  if (host instanceof BigUint64Array) host[index] = BigInt(value);
  else host[index] = Number(value);
}
