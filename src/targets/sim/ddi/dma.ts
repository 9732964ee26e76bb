import { insist } from '../context.js';
import { DmaChannel } from '../dma-channel.js';
import { DmaMemory } from '../dma-memory.js';
import { kernel } from '../kernel.js';
import { checkBounds } from '../mapping.js';
import type { DevInfo } from '../model.js';
import type { AccHandle, DmaHandle } from './handles.js';
import { DDI_SUCCESS, type DdiStatus } from './status.js';

/** From memory to the device. */
export const DDI_DMA_WRITE = 1;
/** From the device to memory. */
export const DDI_DMA_READ = 2;
export const DDI_DMA_RDWR = 3;
export type DmaDirection = typeof DDI_DMA_WRITE | typeof DDI_DMA_READ | typeof DDI_DMA_RDWR;

export const DDI_DMA_SYNC_FORDEV = 0;
export const DDI_DMA_SYNC_FORCPU = 1;
export const DDI_DMA_SYNC_FORKERNEL = 2;
export type DmaSyncType =
  typeof DDI_DMA_SYNC_FORDEV | typeof DDI_DMA_SYNC_FORCPU | typeof DDI_DMA_SYNC_FORKERNEL;

const MAPPINGS = { [DDI_DMA_WRITE]: 'write', [DDI_DMA_READ]: 'read', [DDI_DMA_RDWR]: 'both' } as const;
const LARGEST_BUFFER = 64 * 1024 * 1024;

/** `ddi_dma_cookie_t`: where the device finds the memory. The address fits in 32 bits. */
export interface DmaCookie {
  readonly dmac_laddress: number;
  readonly dmac_size: number;
}

/** Handles are numbered in the order of these calls, from 0 at each attach. */
export function ddi_dma_alloc_handle(_dip: DevInfo): DmaHandle {
  const current = kernel();
  return current.acquire(new DmaChannel(current.attachment.dmaHandlesAllocated++));
}

export function ddi_dma_free_handle(handle: DmaHandle): void {
  const current = kernel();
  const channel = current.held(handle, DmaChannel, 'ddi_dma_free_handle');
  insist(!channel.binding, 'ddi_dma_free_handle before ddi_dma_unbind_handle');
  current.release(channel);
}

/** Zeroed memory, which the driver reaches with `ddi_get` and `ddi_put`. */
export function ddi_dma_mem_alloc(handle: DmaHandle, length: number): AccHandle {
  const current = kernel();
  current.held(handle, DmaChannel, 'ddi_dma_mem_alloc');
  insist(
    Number.isInteger(length) && length > 0 && length <= LARGEST_BUFFER,
    'ddi_dma_mem_alloc of an impossible length',
  );
  return current.acquire(new DmaMemory(length));
}

export function ddi_dma_mem_free(memory: AccHandle): void {
  const current = kernel();
  const buffer = current.held(memory, DmaMemory, 'ddi_dma_mem_free');
  insist(!buffer.isBound, 'ddi_dma_mem_free before ddi_dma_unbind_handle');
  current.release(buffer);
  buffer.recycle();
}

/** Lets the device reach the memory, and syncs all of it for the device. An earlier fault of the handle is lost. */
export function ddi_dma_addr_bind_handle(
  handle: DmaHandle,
  memory: AccHandle,
  direction: DmaDirection,
): DmaCookie {
  const current = kernel();
  const { iommu } = current.attachment;
  const channel = current.held(handle, DmaChannel, 'ddi_dma_addr_bind_handle');
  const buffer = current.held(memory, DmaMemory, 'ddi_dma_addr_bind_handle');
  insist(!channel.binding && !buffer.isBound, 'ddi_dma_addr_bind_handle again before ddi_dma_unbind_handle');
  insist(direction in MAPPINGS, 'ddi_dma_addr_bind_handle was given no direction');

  const { length } = buffer;
  const bytes = buffer.storage.deviceCopy;
  const address = iommu.reserve(length);
  const window = {
    address,
    bytes,
    isReadable: direction !== DDI_DMA_READ,
    isWritable: direction !== DDI_DMA_WRITE,
  };
  iommu.windows.add(window);
  buffer.isBound = true;
  channel.binding = { memory: buffer, window };
  channel.handle = {
    kind: 'dma',
    number: channel.handle.number,
    length,
    address,
    mapping: MAPPINGS[direction],
  };
  for (const injection of current.cpu.injector.injections) injection.forgetDmaFault(channel.handle.number);
  channel.transfer(current, 'dma_w', 0, length);
  return { dmac_laddress: address, dmac_size: length };
}

/** Syncs all of the memory for the driver, and takes it from the device. */
export function ddi_dma_unbind_handle(handle: DmaHandle): DdiStatus {
  const current = kernel();
  const channel = current.held(handle, DmaChannel, 'ddi_dma_unbind_handle');
  insist(channel.binding, 'ddi_dma_unbind_handle before ddi_dma_addr_bind_handle');
  const { memory, window } = channel.binding;
  channel.transfer(current, 'dma_r', 0, memory.length);
  current.attachment.iommu.windows.delete(window);
  memory.isBound = false;
  channel.binding = undefined;
  return DDI_SUCCESS;
}

/** Length 0 means to the end. */
export function ddi_dma_sync(
  handle: DmaHandle,
  offset: number,
  length: number,
  type: DmaSyncType,
): DdiStatus {
  const current = kernel();
  const channel = current.held(handle, DmaChannel, 'ddi_dma_sync');
  insist(channel.binding, 'ddi_dma_sync before ddi_dma_addr_bind_handle');
  const { memory } = channel.binding;
  checkBounds('ddi_dma_sync', memory, offset, length || 1);
  channel.transfer(
    current,
    type === DDI_DMA_SYNC_FORDEV ? 'dma_w' : 'dma_r',
    offset,
    length || memory.length - offset,
  );
  return DDI_SUCCESS;
}
