// A small hardened driver: one register set, one fixed interrupt, no DMA.
import {
  type AccHandle,
  DDI_DATAPATH_FAULT,
  DDI_DEV_NO_AUTOINCR,
  DDI_DEVICE_FAULT,
  DDI_FAILURE,
  DDI_INTR_ALLOC_STRICT,
  DDI_INTR_CLAIMED,
  DDI_INTR_TYPE_FIXED,
  DDI_INTR_UNCLAIMED,
  DDI_SERVICE_DEGRADED,
  DDI_SERVICE_LOST,
  DDI_SUCCESS,
  type DdiStatus,
  type DevInfo,
  type Driver,
  ddi_check_acc_handle,
  ddi_dev_report_fault,
  ddi_get_driver_private,
  ddi_get8,
  ddi_intr_add_handler,
  ddi_intr_alloc,
  ddi_intr_disable,
  ddi_intr_enable,
  ddi_intr_free,
  ddi_intr_remove_handler,
  ddi_put8,
  ddi_regs_map_free,
  ddi_regs_map_setup,
  ddi_rep_get8,
  ddi_rep_put8,
  ddi_set_driver_private,
  drv_usecwait,
  type IntrClaim,
  type IntrHandle,
  type WorkloadContext,
} from 'th-harness/ddi';
import {
  CMDR,
  CMDR_RESET,
  CMDR_TRANSMIT,
  FIFO,
  FIFO_BYTES,
  RBCL,
  SeDevice,
  STAR,
  STAR_EXECUTING,
  STAR_RECEIVED,
} from './device.js';

const COMMAND_POLLS = 250;

interface Se {
  readonly dip: DevInfo;
  readonly regs: AccHandle;
  readonly interrupts: readonly IntrHandle[];
  input: string;
}

export const se: Driver = {
  name: 'se',
  instances: 2,
  device: (bus) => new SeDevice(bus),
  attach,
  detach,
  workloads: { traffic },
};

function attach(dip: DevInfo): DdiStatus {
  const { handles } = ddi_intr_alloc(dip, DDI_INTR_TYPE_FIXED, 0, 1, DDI_INTR_ALLOC_STRICT);
  const port: Se = { dip, regs: ddi_regs_map_setup(dip, 0), interrupts: handles, input: '' };
  ddi_set_driver_private(dip, port);
  for (const interrupt of handles) {
    ddi_intr_add_handler(interrupt, seIntr, port);
    ddi_intr_enable(interrupt);
  }
  if (command(port, CMDR_RESET)) return DDI_SUCCESS;
  detach(dip);
  return DDI_FAILURE;
}

function detach(dip: DevInfo): DdiStatus {
  const { interrupts, regs } = ddi_get_driver_private<Se>(dip);
  for (const interrupt of interrupts) {
    ddi_intr_disable(interrupt);
    ddi_intr_remove_handler(interrupt);
    ddi_intr_free(interrupt);
  }
  ddi_regs_map_free(regs);
  return DDI_SUCCESS;
}

/** Gives the chip a command, and waits until it has been carried out. */
function command(port: Se, code: number): boolean {
  ddi_put8(port.regs, CMDR, code);
  for (let poll = 0; poll < COMMAND_POLLS; poll++) {
    if (!(ddi_get8(port.regs, STAR) & STAR_EXECUTING)) return isReachable(port);
    drv_usecwait(2);
  }
  ddi_dev_report_fault(port.dip, DDI_SERVICE_DEGRADED, DDI_DEVICE_FAULT, 'a command is stuck');
  return false;
}

function seIntr(port: Se): IntrClaim {
  const isFlagged = (): boolean => (ddi_get8(port.regs, STAR) & STAR_RECEIVED) !== 0;
  const wasFlagged = isFlagged();
  const bytes = Buffer.alloc(Math.min(ddi_get8(port.regs, RBCL), FIFO_BYTES));
  const hasInput = bytes.length > 0;
  // If either register lies, input piles up unseen. The second look allows for input that came in between.
  if (wasFlagged !== hasInput && isFlagged() !== hasInput)
    ddi_dev_report_fault(port.dip, DDI_SERVICE_DEGRADED, DDI_DEVICE_FAULT, 'status and byte count disagree');
  ddi_rep_get8(port.regs, bytes, FIFO, bytes.length, DDI_DEV_NO_AUTOINCR);
  port.input += bytes.toString('latin1');
  return isReachable(port) && hasInput ? DDI_INTR_CLAIMED : DDI_INTR_UNCLAIMED;
}

function isReachable({ dip, regs }: Se): boolean {
  if (ddi_check_acc_handle(regs) === DDI_SUCCESS) return true;
  ddi_dev_report_fault(dip, DDI_SERVICE_LOST, DDI_DATAPATH_FAULT, 'the registers are faulted');
  return false;
}

/** Writes 16 lines. It fails unless each goes out at once and comes back. */
function* traffic({ dip, print, fail }: WorkloadContext): Generator<number, void, void> {
  const port = ddi_get_driver_private<Se>(dip);
  const lines = Array.from({ length: 16 }, (_, index) => `line ${index}\n`);
  let stuck = 0;
  port.input = '';
  for (const line of lines) {
    ddi_rep_put8(port.regs, Buffer.from(line), FIFO, line.length, DDI_DEV_NO_AUTOINCR);
    if (!command(port, CMDR_TRANSMIT)) stuck++;
    yield 1000;
  }
  print(`wrote ${lines.length} lines, read ${port.input.length} bytes, ${stuck} commands stuck`);
  if (stuck > 0 || port.input !== lines.join('')) fail('output was held up, lost or damaged');
}
