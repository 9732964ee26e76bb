// foo believes nothing that its device says, waits for nothing for ever, and reports all that it finds.
import {
  DDI_DATAPATH_FAULT,
  DDI_DEVSTATE_DOWN,
  DDI_FM_DEVICE_BADINT_LIMIT,
  DDI_FM_DEVICE_INTERN_UNCORR,
  DDI_FM_DEVICE_INVAL_STATE,
  DDI_FM_DEVICE_NO_RESPONSE,
  DDI_FM_DEVICE_STALL,
  DDI_INTR_UNCLAIMED,
  DDI_SERVICE_DEGRADED,
  DDI_SERVICE_LOST,
  DDI_SERVICE_RESTORED,
  DDI_SUCCESS,
  type Driver,
  ddi_check_acc_handle,
  ddi_check_dma_handle,
  ddi_dev_report_fault,
  ddi_fm_service_impact,
  ddi_get_devstate,
  ddi_get8,
  ddi_get64,
  ddi_intr_disable,
  drv_usecwait,
  type IntrClaim,
} from 'th-harness/ddi';
import { countWaitingFrames } from './datapath.js';
import { fooDriver, restart } from './driver.js';
import { BUFFER_BYTES, RING_SLOTS, RX_FRAMES, STATUS, STATUS_RESETTING } from './registers.js';
import { release } from './resources.js';
import { type Foo, report } from './softstate.js';

const RESET_POLLS = 100;
const IDLE_INTERRUPT_LIMIT = 100;

export const foo: Driver = fooDriver('foo', {
  awaitReset(state: Foo): boolean {
    for (let poll = 0; poll < RESET_POLLS; poll++) {
      if (!(ddi_get8(state.control, STATUS) & STATUS_RESETTING)) return true;
      drv_usecwait(10);
    }
    return report(state, DDI_FM_DEVICE_NO_RESPONSE, DDI_SERVICE_LOST, 'the reset never ended');
  },

  acceptsLength: (state, length) =>
    length <= BUFFER_BYTES ||
    report(state, DDI_FM_DEVICE_INVAL_STATE, DDI_SERVICE_DEGRADED, `a frame of ${length} bytes`),

  acceptsIndex: (state, index) =>
    index < RING_SLOTS ||
    report(state, DDI_FM_DEVICE_INVAL_STATE, DDI_SERVICE_DEGRADED, `ring index ${index}`),

  checkHandles({ dip, control, queues, dma }: Foo): boolean {
    const isSound =
      ddi_check_acc_handle(control) === DDI_SUCCESS &&
      ddi_check_acc_handle(queues) === DDI_SUCCESS &&
      Object.values(dma).every(({ handle }) => ddi_check_dma_handle(handle) === DDI_SUCCESS);
    if (!isSound && ddi_get_devstate(dip) !== DDI_DEVSTATE_DOWN) {
      ddi_dev_report_fault(dip, DDI_SERVICE_LOST, DDI_DATAPATH_FAULT, 'a handle is faulted');
    }
    return isSound;
  },

  onDeviceError: (state) =>
    report(state, DDI_FM_DEVICE_INTERN_UNCORR, DDI_SERVICE_DEGRADED, 'the device dropped a frame'),

  onIdleInterrupt(state: Foo): IntrClaim {
    if (++state.idleInterrupts === IDLE_INTERRUPT_LIMIT && state.interrupt) {
      report(state, DDI_FM_DEVICE_BADINT_LIMIT, DDI_SERVICE_LOST, 'too many interrupts without a cause');
      ddi_intr_disable(state.interrupt);
    }
    return DDI_INTR_UNCLAIMED;
  },

  onFailedAttach: release,

  // One misread descriptor leaves driver and device at different slots for good, and no error shows it.
  watchReceiver(state: Foo): void {
    if (ddi_get_devstate(state.dip) === DDI_DEVSTATE_DOWN) return;
    const before = ddi_get64(state.queues, RX_FRAMES);
    const accountedFor = state.rxFrames + BigInt(countWaitingFrames(state));
    const after = ddi_get64(state.queues, RX_FRAMES);
    if (!state.habits.checkHandles(state) || (before <= accountedFor && accountedFor <= after)) return;
    report(state, DDI_FM_DEVICE_STALL, DDI_SERVICE_DEGRADED, 'the receiver is out of step');
    if (restart(state)) ddi_fm_service_impact(state.dip, DDI_SERVICE_RESTORED);
  },
});
