// foo_naive works perfectly until its hardware does not. Compare each habit with hardened.ts.
import {
  DDI_FM_DEVICE_INTERN_UNCORR,
  DDI_INTR_CLAIMED,
  type Driver,
  ddi_fm_ereport_post,
  ddi_get8,
  drv_usecwait,
} from 'th-harness/ddi';
import { fooDriver } from './driver.js';
import { STATUS, STATUS_RESETTING } from './registers.js';
import type { Foo } from './softstate.js';

export const fooNaive: Driver = fooDriver('foo_naive', {
  // An endless poll.
  awaitReset({ control }: Foo): boolean {
    while (ddi_get8(control, STATUS) & STATUS_RESETTING) drv_usecwait(10);
    return true;
  },

  // A trusted length.
  acceptsLength: () => true,

  // A trusted ring index.
  acceptsIndex: () => true,

  // An unchecked handle.
  checkHandles: () => true,

  // An ereport with no impact.
  onDeviceError: ({ dip }) =>
    ddi_fm_ereport_post(dip, DDI_FM_DEVICE_INTERN_UNCORR, 'the device dropped a frame'),

  // Every interrupt claimed.
  onIdleInterrupt: () => DDI_INTR_CLAIMED,

  // A leak on a failed attach.
  onFailedAttach: () => {},

  // An unwatched receiver.
  watchReceiver: () => {},
});
