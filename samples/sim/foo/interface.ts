import {
  DDI_DMA_SYNC_FORCPU,
  DDI_FM_DEVICE_STALL,
  DDI_SERVICE_DEGRADED,
  DDI_SERVICE_LOST,
  ddi_dma_sync,
  ddi_get64,
  ddi_put8,
  drv_usectohz,
  timeout,
  untimeout,
} from 'th-harness/ddi';
import { postReceiveBuffer, service } from './datapath.js';
import { QUEUE_ENABLE, RING_SLOTS, RX_FRAMES } from './registers.js';
import { type Foo, report } from './softstate.js';

const WATCHDOG_TICKS = drv_usectohz(50_000);

export function plumb(foo: Foo): void {
  if (foo.watchdog) return;
  enableQueues(foo);
  foo.watchdog = timeout(watchdog, foo, WATCHDOG_TICKS);
  foo.habits.checkHandles(foo);
}

export function enableQueues(foo: Foo): void {
  for (let slot = 0; slot < RING_SLOTS; slot++) postReceiveBuffer(foo, slot);
  ddi_put8(foo.queues, QUEUE_ENABLE, 1);
}

export function unplumb(foo: Foo): void {
  untimeout(foo.watchdog);
  foo.watchdog = undefined;
  ddi_put8(foo.queues, QUEUE_ENABLE, 0);
  foo.habits.checkHandles(foo);
}

export function readCounters(foo: Foo): { frames: bigint; errors: bigint } {
  const { handle, memory } = foo.dma.stats;
  ddi_dma_sync(handle, 0, 0, DDI_DMA_SYNC_FORCPU);
  const counters = { frames: ddi_get64(foo.queues, RX_FRAMES), errors: ddi_get64(memory, 0) };
  foo.habits.checkHandles(foo);
  return counters;
}

function watchdog(foo: Foo): void {
  if (foo.txHead !== foo.txTail && !foo.hasProgressed) {
    if (service(foo)) report(foo, DDI_FM_DEVICE_STALL, DDI_SERVICE_DEGRADED, 'an interrupt went missing');
    else report(foo, DDI_FM_DEVICE_STALL, DDI_SERVICE_LOST, 'the transmitter has stopped');
  }
  if (foo.hasProgressed) foo.habits.watchReceiver(foo);
  foo.hasProgressed = false;
  foo.watchdog = timeout(watchdog, foo, WATCHDOG_TICKS);
}
