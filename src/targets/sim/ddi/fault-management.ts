import type { Impact } from '../../../injector/incident.js';
import { configuringKernel, insist } from '../context.js';
import { DmaChannel } from '../dma-channel.js';
import { kernel } from '../kernel.js';
import { Mapping } from '../mapping.js';
import type { DevInfo } from '../model.js';
import { RegisterMapping } from '../register-mapping.js';
import {
  DDI_DEVSTATE_DEGRADED,
  DDI_DEVSTATE_DOWN,
  DDI_DEVSTATE_UP,
  type DevState,
  type ErrorHandler,
} from './fault-state.js';
import type { AccHandle, DmaHandle } from './handles.js';
import { DDI_FAILURE, DDI_SUCCESS, type DdiStatus } from './status.js';

export const DDI_FM_NOT_CAPABLE = 0;
export const DDI_FM_EREPORT_CAPABLE = 1;
export const DDI_FM_ACCCHK_CAPABLE = 2;
export const DDI_FM_DMACHK_CAPABLE = 4;
export const DDI_FM_ERRCB_CAPABLE = 8;
const EVERY_CAPABILITY = 0xf;

export const DDI_FM_DEVICE_INVAL_STATE = 'device.inval_state';
export const DDI_FM_DEVICE_NO_RESPONSE = 'device.no_response';
export const DDI_FM_DEVICE_BADINT_LIMIT = 'device.badint_limit';
export const DDI_FM_DEVICE_INTERN_CORR = 'device.intern_corr';
export const DDI_FM_DEVICE_INTERN_UNCORR = 'device.intern_uncorr';
export const DDI_FM_DEVICE_STALL = 'device.stall';
const EREPORT_CLASSES = [
  DDI_FM_DEVICE_INVAL_STATE,
  DDI_FM_DEVICE_NO_RESPONSE,
  DDI_FM_DEVICE_BADINT_LIMIT,
  DDI_FM_DEVICE_INTERN_CORR,
  DDI_FM_DEVICE_INTERN_UNCORR,
  DDI_FM_DEVICE_STALL,
] as const;
export type EreportClass = (typeof EREPORT_CLASSES)[number];

export const DDI_SERVICE_LOST = -32;
export const DDI_SERVICE_DEGRADED = -16;
export const DDI_SERVICE_UNAFFECTED = 0;
export const DDI_SERVICE_RESTORED = 16;
const IMPACTS = {
  [DDI_SERVICE_LOST]: 'lost',
  [DDI_SERVICE_DEGRADED]: 'degraded',
  [DDI_SERVICE_UNAFFECTED]: 'unaffected',
  [DDI_SERVICE_RESTORED]: 'restored',
} as const satisfies Record<number, Impact>;
export type ServiceImpact = keyof typeof IMPACTS;

export const DDI_DATAPATH_FAULT = 'datapath';
export const DDI_DEVICE_FAULT = 'device';
export const DDI_EXTERNAL_FAULT = 'external';
export type FaultLocation = typeof DDI_DATAPATH_FAULT | typeof DDI_DEVICE_FAULT | typeof DDI_EXTERNAL_FAULT;

/** Declares a mask of capabilities, and returns those that were granted. */
export function ddi_fm_init(_dip: DevInfo, capabilities: number): number {
  const current = configuringKernel('ddi_fm_init');
  const { attachment } = current;
  insist(!attachment.faultManagement, 'ddi_fm_init again before ddi_fm_fini');
  attachment.faultManagement = current.acquire({
    what: 'ddi_fm_init state',
    capabilities: capabilities & EVERY_CAPABILITY,
  });
  return attachment.faultManagement.capabilities;
}

export function ddi_fm_fini(_dip: DevInfo): void {
  const current = configuringKernel('ddi_fm_fini');
  const { attachment } = current;
  insist(attachment.faultManagement, 'ddi_fm_fini before ddi_fm_init');
  insist(!attachment.errorHandler, 'ddi_fm_fini before ddi_fm_handler_unregister');
  current.release(attachment.faultManagement);
  attachment.faultManagement = undefined;
}

export function ddi_fm_capable(_dip: DevInfo): number {
  return kernel().attachment.faultManagement?.capabilities ?? DDI_FM_NOT_CAPABLE;
}

/** The handler is called within each access that `-f` marks as faulted. */
export function ddi_fm_handler_register<Data = void>(
  dip: DevInfo,
  handler: ErrorHandler<Data>,
  data: Data,
): void {
  const current = configuringKernel('ddi_fm_handler_register');
  const { attachment } = current;
  insist(
    ddi_fm_capable(dip) & DDI_FM_ERRCB_CAPABLE,
    'ddi_fm_handler_register before ddi_fm_init with DDI_FM_ERRCB_CAPABLE',
  );
  insist(!attachment.errorHandler, 'ddi_fm_handler_register again before ddi_fm_handler_unregister');
  const call: ErrorHandler = (owner, error) => handler(owner, error, data);
  attachment.errorHandler = current.acquire({ what: 'error handler', call });
}

export function ddi_fm_handler_unregister(_dip: DevInfo): void {
  const current = configuringKernel('ddi_fm_handler_unregister');
  const { attachment } = current;
  insist(attachment.errorHandler, 'ddi_fm_handler_unregister before ddi_fm_handler_register');
  current.release(attachment.errorHandler);
  attachment.errorHandler = undefined;
}

export function ddi_check_acc_handle(handle: AccHandle): DdiStatus {
  const current = kernel();
  const mapping = current.held(handle, Mapping, 'ddi_check_acc_handle');
  const isFaulted =
    mapping instanceof RegisterMapping && current.cpu.injector.failsCheck('pio', mapping.handle.number);
  return isFaulted ? DDI_FAILURE : DDI_SUCCESS;
}

export function ddi_check_dma_handle(handle: DmaHandle): DdiStatus {
  const current = kernel();
  const channel = current.held(handle, DmaChannel, 'ddi_check_dma_handle');
  return current.cpu.injector.failsCheck('dma', channel.handle.number) ? DDI_FAILURE : DDI_SUCCESS;
}

/** Says what went wrong. Follow it with `ddi_fm_service_impact`, which says how much it matters. */
export function ddi_fm_ereport_post(dip: DevInfo, ereportClass: EreportClass, detail?: string): void {
  insist(
    ddi_fm_capable(dip) & DDI_FM_EREPORT_CAPABLE,
    'ddi_fm_ereport_post before ddi_fm_init with DDI_FM_EREPORT_CAPABLE',
  );
  insist(EREPORT_CLASSES.includes(ereportClass), 'ddi_fm_ereport_post was given an unknown class');
  const { attachment, cpu } = kernel();
  attachment.lastEreport = detail ? `${ereportClass}: ${detail}` : ereportClass;
  cpu.injector.notice({ kind: 'report', message: attachment.lastEreport });
}

export function ddi_fm_service_impact(_dip: DevInfo, impact: ServiceImpact): void {
  const { attachment } = kernel();
  insist(attachment.faultManagement, 'ddi_fm_service_impact before ddi_fm_init');
  reportImpact(impact, attachment.lastEreport ?? `service ${IMPACTS[impact]}`);
  attachment.lastEreport = undefined;
}

/** Reports a fault and its impact at once. It needs no `ddi_fm_init`. */
export function ddi_dev_report_fault(
  _dip: DevInfo,
  impact: ServiceImpact,
  _location: FaultLocation,
  message: string,
): void {
  reportImpact(impact, String(message));
}

/** Follows the worst impact since attach, or since service was last restored. */
export function ddi_get_devstate(_dip: DevInfo): DevState {
  return kernel().attachment.state;
}

function reportImpact(impact: ServiceImpact, message: string): void {
  const { attachment, cpu, interrupts } = kernel();
  insist(impact in IMPACTS, 'a fault was reported with an unknown service impact');
  if (impact === DDI_SERVICE_RESTORED) {
    // With nothing to restore, this tells of no fault.
    if (attachment.state === DDI_DEVSTATE_UP) return;
    attachment.state = DDI_DEVSTATE_UP;
  } else interrupts.impacts++;
  if (impact === DDI_SERVICE_LOST) attachment.state = DDI_DEVSTATE_DOWN;
  if (impact === DDI_SERVICE_DEGRADED && attachment.state === DDI_DEVSTATE_UP)
    attachment.state = DDI_DEVSTATE_DEGRADED;
  cpu.injector.notice({ kind: 'report', impact: IMPACTS[impact], message });
}
