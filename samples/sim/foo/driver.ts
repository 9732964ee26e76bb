import {
  DDI_DEV_NO_AUTOINCR,
  DDI_FAILURE,
  DDI_FM_DEVICE_INVAL_STATE,
  DDI_FM_DEVICE_NO_RESPONSE,
  DDI_INTR_ALLOC_STRICT,
  DDI_INTR_TYPE_MSI,
  DDI_SERVICE_DEGRADED,
  DDI_SERVICE_LOST,
  DDI_SUCCESS,
  type DdiStatus,
  type DevInfo,
  type Driver,
  ddi_get_driver_private,
  ddi_get8,
  ddi_get32,
  ddi_intr_add_handler,
  ddi_intr_alloc,
  ddi_intr_enable,
  ddi_put8,
  ddi_put16,
  ddi_put64,
  ddi_rep_get16,
  ddi_set_driver_private,
  delay,
} from 'th-harness/ddi';
import { fooIntr } from './datapath.js';
import { FooDevice } from './device.js';
import { enableQueues, unplumb } from './interface.js';
import {
  COMMAND,
  COMMAND_RESET,
  COMMAND_RUN,
  EEPROM_FIFO,
  EEPROM_REWIND,
  FOO_ID,
  ID,
  INT_ALL,
  INT_MASK,
  RX_RING,
  STATS_BLOCK,
  STATUS,
  STATUS_LINK,
  TX_RING,
} from './registers.js';
import { allocate, release } from './resources.js';
import { type Foo, type Habits, report } from './softstate.js';
import { workloads } from './workloads.js';

export function fooDriver(name: string, habits: Habits): Driver {
  return {
    name,
    instances: 4,
    device: (bus) => new FooDevice(bus),
    attach: (dip) => attach(dip, habits),
    detach,
    workloads,
  };
}

function attach(dip: DevInfo, habits: Habits): DdiStatus {
  const foo = allocate(dip, habits);
  ddi_set_driver_private(dip, foo);
  if (identify(foo) && reset(foo) && checkEeprom(foo) && addInterrupt(foo) && start(foo)) return DDI_SUCCESS;
  habits.onFailedAttach(foo);
  return DDI_FAILURE;
}

function detach(dip: DevInfo): DdiStatus {
  const foo = ddi_get_driver_private<Foo>(dip);
  unplumb(foo);
  ddi_put16(foo.control, INT_MASK, 0);
  reset(foo);
  release(foo);
  return DDI_SUCCESS;
}

/** Starts device and driver on empty rings again. Frames that were under way are lost. */
export function restart(foo: Foo): boolean {
  if (!reset(foo)) return false;
  [foo.txHead, foo.txTail, foo.rxNext, foo.rxFrames] = [0, 0, 0, 0n];
  run(foo);
  enableQueues(foo);
  return foo.habits.checkHandles(foo);
}

function identify(foo: Foo): boolean {
  return (
    ddi_get32(foo.control, ID) === FOO_ID ||
    report(foo, DDI_FM_DEVICE_INVAL_STATE, DDI_SERVICE_LOST, 'this is no foo')
  );
}

function reset(foo: Foo): boolean {
  ddi_put8(foo.control, COMMAND, COMMAND_RESET);
  return foo.habits.awaitReset(foo);
}

function checkEeprom(foo: Foo): boolean {
  const words = new Uint16Array(4);
  ddi_put8(foo.control, EEPROM_REWIND, 0);
  ddi_rep_get16(foo.control, words, EEPROM_FIFO, words.length, DDI_DEV_NO_AUTOINCR);
  const sum = words.subarray(0, 3).reduce((total, word) => total + word) & 0xffff;
  return sum === words[3] || report(foo, DDI_FM_DEVICE_INVAL_STATE, DDI_SERVICE_LOST, 'bad EEPROM checksum');
}

function addInterrupt(foo: Foo): boolean {
  [foo.interrupt] = ddi_intr_alloc(foo.dip, DDI_INTR_TYPE_MSI, 0, 1, DDI_INTR_ALLOC_STRICT).handles;
  if (!foo.interrupt) return false;
  ddi_intr_add_handler(foo.interrupt, fooIntr, foo);
  return ddi_intr_enable(foo.interrupt) === DDI_SUCCESS;
}

function run(foo: Foo): void {
  ddi_put64(foo.queues, TX_RING, foo.dma.txRing.address);
  ddi_put64(foo.queues, RX_RING, foo.dma.rxRing.address);
  ddi_put64(foo.queues, STATS_BLOCK, foo.dma.stats.address);
  ddi_put16(foo.control, INT_MASK, INT_ALL);
  ddi_put8(foo.control, COMMAND, COMMAND_RUN);
}

function start(foo: Foo): boolean {
  run(foo);
  delay(1);
  if (!(ddi_get8(foo.control, STATUS) & STATUS_LINK))
    report(foo, DDI_FM_DEVICE_NO_RESPONSE, DDI_SERVICE_DEGRADED, 'no link');
  return foo.habits.checkHandles(foo);
}
