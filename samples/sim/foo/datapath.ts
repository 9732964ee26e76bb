import {
  DDI_DEV_AUTOINCR,
  DDI_DMA_SYNC_FORCPU,
  DDI_DMA_SYNC_FORDEV,
  DDI_FM_DEVICE_INVAL_STATE,
  DDI_INTR_CLAIMED,
  DDI_SERVICE_DEGRADED,
  ddi_dma_sync,
  ddi_get16,
  ddi_get32,
  ddi_put16,
  ddi_put32,
  ddi_rep_get8,
  ddi_rep_put8,
  type IntrClaim,
} from 'th-harness/ddi';
import {
  BUFFER_BYTES,
  DESC_ADDRESS,
  DESC_BYTES,
  DESC_FLAGS,
  DESC_LENGTH,
  DOORBELL_INTERRUPT,
  FLAG_DEVICE_OWNS,
  INT_ERROR,
  INT_RX,
  INT_STATUS,
  INT_TX,
  RING_SLOTS,
  TX_DOORBELL,
  TX_LAST,
} from './registers.js';
import { type DmaArea, type Foo, report } from './softstate.js';

/** False if the ring is full. */
export function transmit(foo: Foo, frame: Uint8Array): boolean {
  const { txRing, txBuffers } = foo.dma;
  const slot = foo.txHead;
  if ((slot + 1) % RING_SLOTS === foo.txTail) return false;
  foo.txHead = (slot + 1) % RING_SLOTS;

  ddi_rep_put8(txBuffers.memory, frame, slot * BUFFER_BYTES, frame.length, DDI_DEV_AUTOINCR);
  ddi_dma_sync(txBuffers.handle, slot * BUFFER_BYTES, frame.length, DDI_DMA_SYNC_FORDEV);
  fillDescriptor(txRing, txBuffers, slot, frame.length);
  ddi_dma_sync(txRing.handle, 0, 0, DDI_DMA_SYNC_FORDEV);

  const doorbell = DOORBELL_INTERRUPT | foo.txHead;
  ddi_put32(foo.queues, TX_DOORBELL, doorbell);
  const echo = ddi_get32(foo.queues, TX_DOORBELL);
  if (foo.habits.checkHandles(foo) && echo !== doorbell) {
    report(
      foo,
      DDI_FM_DEVICE_INVAL_STATE,
      DDI_SERVICE_DEGRADED,
      `the doorbell reads back as 0x${echo.toString(16)}`,
    );
  }
  return true;
}

export function postReceiveBuffer({ dma }: Foo, slot: number): void {
  fillDescriptor(dma.rxRing, dma.rxBuffers, slot, BUFFER_BYTES);
  ddi_dma_sync(dma.rxRing.handle, slot * DESC_BYTES, DESC_BYTES, DDI_DMA_SYNC_FORDEV);
}

export function fooIntr(foo: Foo): IntrClaim {
  return service(foo) ? DDI_INTR_CLAIMED : foo.habits.onIdleInterrupt(foo);
}

/** Does what the device asks for. False if it asks for nothing. */
export function service(foo: Foo): boolean {
  const causes = ddi_get16(foo.control, INT_STATUS);
  if (!foo.habits.checkHandles(foo) || causes === 0) return false;
  foo.idleInterrupts = 0;
  foo.hasProgressed = true;
  ddi_put16(foo.control, INT_STATUS, causes);
  if (causes & INT_ERROR) foo.habits.onDeviceError(foo);
  if (foo.watchdog && causes & (INT_TX | INT_RX)) {
    reclaim(foo);
    receive(foo);
  }
  foo.habits.checkHandles(foo);
  return true;
}

function reclaim(foo: Foo): void {
  const last = ddi_get32(foo.queues, TX_LAST);
  if (!foo.habits.acceptsIndex(foo, last)) return;
  foo.txBytes += ddi_get16(foo.dma.txRing.memory, last * DESC_BYTES + DESC_LENGTH);
  foo.txTail = (last + 1) % RING_SLOTS;
}

/** How many receive descriptors the device has given back, and the driver has yet to take. */
export function countWaitingFrames({ dma: { rxRing } }: Foo): number {
  ddi_dma_sync(rxRing.handle, 0, 0, DDI_DMA_SYNC_FORCPU);
  let waiting = 0;
  for (let slot = 0; slot < RING_SLOTS; slot++)
    if (!(ddi_get16(rxRing.memory, slot * DESC_BYTES + DESC_FLAGS) & FLAG_DEVICE_OWNS)) waiting++;
  return waiting;
}

function receive(foo: Foo): void {
  const { rxRing, rxBuffers } = foo.dma;
  for (let budget = RING_SLOTS; budget > 0; budget--) {
    const slot = foo.rxNext;
    ddi_dma_sync(rxRing.handle, slot * DESC_BYTES, DESC_BYTES, DDI_DMA_SYNC_FORCPU);
    if (ddi_get16(rxRing.memory, slot * DESC_BYTES + DESC_FLAGS) & FLAG_DEVICE_OWNS) return;

    const length = ddi_get16(rxRing.memory, slot * DESC_BYTES + DESC_LENGTH);
    if (foo.habits.acceptsLength(foo, length)) {
      const frame = new Uint8Array(length);
      ddi_dma_sync(rxBuffers.handle, slot * BUFFER_BYTES, BUFFER_BYTES, DDI_DMA_SYNC_FORCPU);
      ddi_rep_get8(rxBuffers.memory, frame, slot * BUFFER_BYTES, length, DDI_DEV_AUTOINCR);
      foo.deliver?.(frame);
    }
    postReceiveBuffer(foo, slot);
    foo.rxNext = (slot + 1) % RING_SLOTS;
    foo.rxFrames++;
  }
}

function fillDescriptor(ring: DmaArea, buffers: DmaArea, slot: number, length: number): void {
  ddi_put32(ring.memory, slot * DESC_BYTES + DESC_ADDRESS, buffers.address + slot * BUFFER_BYTES);
  ddi_put16(ring.memory, slot * DESC_BYTES + DESC_LENGTH, length);
  ddi_put16(ring.memory, slot * DESC_BYTES + DESC_FLAGS, FLAG_DEVICE_OWNS);
}
