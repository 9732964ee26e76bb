import {
  DDI_DMA_RDWR,
  DDI_DMA_READ,
  DDI_DMA_WRITE,
  DDI_FM_ACCCHK_CAPABLE,
  DDI_FM_DMACHK_CAPABLE,
  DDI_FM_EREPORT_CAPABLE,
  DDI_FM_ERRCB_CAPABLE,
  type DevInfo,
  type DmaDirection,
  ddi_dma_addr_bind_handle,
  ddi_dma_alloc_handle,
  ddi_dma_free_handle,
  ddi_dma_mem_alloc,
  ddi_dma_mem_free,
  ddi_dma_unbind_handle,
  ddi_fm_fini,
  ddi_fm_handler_register,
  ddi_fm_handler_unregister,
  ddi_fm_init,
  ddi_intr_disable,
  ddi_intr_free,
  ddi_intr_remove_handler,
  ddi_regs_map_free,
  ddi_regs_map_setup,
  type FmError,
  type FmStatus,
} from 'th-harness/ddi';
import { BUFFER_BYTES, CONTROL_SET, DESC_BYTES, QUEUE_SET, RING_SLOTS } from './registers.js';
import type { DmaArea, Foo, Habits } from './softstate.js';

export function allocate(dip: DevInfo, habits: Habits): Foo {
  ddi_fm_init(
    dip,
    DDI_FM_EREPORT_CAPABLE | DDI_FM_ACCCHK_CAPABLE | DDI_FM_DMACHK_CAPABLE | DDI_FM_ERRCB_CAPABLE,
  );
  const foo: Foo = {
    dip,
    habits,
    control: ddi_regs_map_setup(dip, CONTROL_SET),
    queues: ddi_regs_map_setup(dip, QUEUE_SET),
    dma: {
      txRing: allocateArea(dip, RING_SLOTS * DESC_BYTES, DDI_DMA_RDWR),
      rxRing: allocateArea(dip, RING_SLOTS * DESC_BYTES, DDI_DMA_RDWR),
      rxBuffers: allocateArea(dip, RING_SLOTS * BUFFER_BYTES, DDI_DMA_RDWR),
      txBuffers: allocateArea(dip, RING_SLOTS * BUFFER_BYTES, DDI_DMA_WRITE),
      stats: allocateArea(dip, 8, DDI_DMA_READ),
    },
    interrupt: undefined,
    idleInterrupts: 0,
    busErrors: 0,
    watchdog: undefined,
    hasProgressed: false,
    txHead: 0,
    txTail: 0,
    txBytes: 0,
    rxNext: 0,
    rxFrames: 0n,
    deliver: undefined,
  };
  ddi_fm_handler_register(dip, countBusError, foo);
  return foo;
}

export function release(foo: Foo): void {
  if (foo.interrupt) {
    ddi_intr_disable(foo.interrupt);
    ddi_intr_remove_handler(foo.interrupt);
    ddi_intr_free(foo.interrupt);
  }
  const areas = Object.values(foo.dma);
  for (const { handle } of areas) ddi_dma_unbind_handle(handle);
  // Unbinding is a transfer too, so the last check comes after it.
  foo.habits.checkHandles(foo);
  for (const { handle, memory } of areas) {
    ddi_dma_mem_free(memory);
    ddi_dma_free_handle(handle);
  }
  ddi_regs_map_free(foo.queues);
  ddi_regs_map_free(foo.control);
  ddi_fm_handler_unregister(foo.dip);
  ddi_fm_fini(foo.dip);
}

function allocateArea(dip: DevInfo, length: number, direction: DmaDirection): DmaArea {
  const handle = ddi_dma_alloc_handle(dip);
  const memory = ddi_dma_mem_alloc(handle, length);
  return { handle, memory, address: ddi_dma_addr_bind_handle(handle, memory, direction).dmac_laddress };
}

function countBusError(_dip: DevInfo, error: FmError, foo: Foo): FmStatus {
  foo.busErrors++;
  return error.fme_status;
}
