import { blockingKernel, insist } from '../context.js';
import { kernel } from '../kernel.js';
import { checkBounds } from '../mapping.js';
import type { DevInfo } from '../model.js';
import { RegisterMapping } from '../register-mapping.js';
import type { AccHandle } from './handles.js';

export function ddi_dev_nregs(_dip: DevInfo): number {
  return kernel().device.registerSets.length;
}

export function ddi_dev_regsize(_dip: DevInfo, set: number): number {
  const length = kernel().device.registerSets[set];
  insist(length !== undefined, 'the device has no such register set');
  return length;
}

/** Maps `length` bytes of a register set from `offset`, or with length 0 all the rest of it. */
export function ddi_regs_map_setup(dip: DevInfo, set: number, offset = 0, length = 0): AccHandle {
  const current = blockingKernel('ddi_regs_map_setup');
  const size = ddi_dev_regsize(dip, set);
  checkBounds('ddi_regs_map_setup', { what: 'register set', length: size }, offset, length);
  current.steppingOffsets[set] ??= [];
  return current.acquire(
    new RegisterMapping(set, offset, length || size - offset, current.steppingOffsets[set]),
  );
}

export function ddi_regs_map_free(handle: AccHandle): void {
  const current = blockingKernel('ddi_regs_map_free');
  current.release(current.held(handle, RegisterMapping, 'ddi_regs_map_free'));
}
