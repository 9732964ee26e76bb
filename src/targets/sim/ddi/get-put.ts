import { insist } from '../context.js';
import { type Kernel, kernel } from '../kernel.js';
import { checkBounds, type Elements, Mapping, type Width } from '../mapping.js';
import type { AccHandle } from './handles.js';

/** A repeated access stays on one register, as for a FIFO. */
export const DDI_DEV_NO_AUTOINCR = 0;
/** A repeated access steps through the registers or memory. */
export const DDI_DEV_AUTOINCR = 1;
export type RepeatFlag = typeof DDI_DEV_NO_AUTOINCR | typeof DDI_DEV_AUTOINCR;

export type Get<Value> = (handle: AccHandle, offset: number) => Value;
export type Put<Value> = (handle: AccHandle, offset: number, value: Value) => void;
/** Moves `repcount` elements between the start of `host` and the handle at `offset`. */
export type Repeat<Host> = (
  handle: AccHandle,
  host: Host,
  offset: number,
  repcount: number,
  flag: RepeatFlag,
) => void;

function reach(current: Kernel, caller: string, handle: AccHandle, offset: number, bytes: number): Mapping {
  const mapping = current.held(handle, Mapping, caller);
  checkBounds(caller, mapping, offset, bytes);
  return mapping;
}

function get(caller: string, width: Width, handle: AccHandle, offset: number): number | bigint {
  const current = kernel();
  return reach(current, caller, handle, offset, width).get(current, offset, width);
}

function put(caller: string, width: Width, handle: AccHandle, offset: number, value: number | bigint): void {
  const current = kernel();
  if (typeof value !== 'bigint' && !Number.isInteger(value))
    current.cpu.panic(`${caller} was given no whole number`);
  reach(current, caller, handle, offset, width).put(current, offset, width, value);
}

function repeat<Host extends Elements>(direction: 'get' | 'put', width: Width): Repeat<Host> {
  const caller = `ddi_rep_${direction}${8 * width}`;
  return (handle, host, offset, repcount, flag) => {
    const current = kernel();
    const steps = flag === DDI_DEV_AUTOINCR;
    const mapping = reach(current, caller, handle, offset, steps ? width * repcount : width);
    if (host?.BYTES_PER_ELEMENT !== width)
      current.cpu.panic(`${caller} needs a typed array of ${8 * width}-bit elements`);
    insist(repcount >= 0 && repcount <= host.length, `${caller} overruns the driver's buffer`);
    if (repcount > 0)
      mapping[direction === 'get' ? 'getRepeated' : 'putRepeated'](
        current,
        offset,
        host.subarray(0, repcount),
        steps,
      );
  };
}

export const ddi_get8: Get<number> = (handle, offset) => Number(get('ddi_get8', 1, handle, offset));
export const ddi_get16: Get<number> = (handle, offset) => Number(get('ddi_get16', 2, handle, offset));
export const ddi_get32: Get<number> = (handle, offset) => Number(get('ddi_get32', 4, handle, offset));
export const ddi_get64: Get<bigint> = (handle, offset) => BigInt(get('ddi_get64', 8, handle, offset));

export const ddi_put8: Put<number> = (handle, offset, value) => put('ddi_put8', 1, handle, offset, value);
export const ddi_put16: Put<number> = (handle, offset, value) => put('ddi_put16', 2, handle, offset, value);
export const ddi_put32: Put<number> = (handle, offset, value) => put('ddi_put32', 4, handle, offset, value);
export const ddi_put64: Put<bigint | number> = (handle, offset, value) =>
  put('ddi_put64', 8, handle, offset, value);

export const ddi_rep_get8: Repeat<Uint8Array> = repeat('get', 1);
export const ddi_rep_get16: Repeat<Uint16Array> = repeat('get', 2);
export const ddi_rep_get32: Repeat<Uint32Array> = repeat('get', 4);
export const ddi_rep_get64: Repeat<BigUint64Array> = repeat('get', 8);

export const ddi_rep_put8: Repeat<Uint8Array> = repeat('put', 1);
export const ddi_rep_put16: Repeat<Uint16Array> = repeat('put', 2);
export const ddi_rep_put32: Repeat<Uint32Array> = repeat('put', 4);
export const ddi_rep_put64: Repeat<BigUint64Array> = repeat('put', 8);
