import type { DevInfo } from '../model.js';
import type { AccHandle, DmaHandle } from './handles.js';

export const DDI_DEVSTATE_UP = 'up';
export const DDI_DEVSTATE_DEGRADED = 'degraded';
export const DDI_DEVSTATE_DOWN = 'down';
export type DevState = typeof DDI_DEVSTATE_UP | typeof DDI_DEVSTATE_DEGRADED | typeof DDI_DEVSTATE_DOWN;

export const DDI_FM_OK = 0;
export const DDI_FM_FATAL = -1;
export const DDI_FM_NONFATAL = -2;
export const DDI_FM_UNKNOWN = -3;
export type FmStatus =
  typeof DDI_FM_OK | typeof DDI_FM_FATAL | typeof DDI_FM_NONFATAL | typeof DDI_FM_UNKNOWN;

/** `ddi_fm_error_t`. */
export interface FmError {
  readonly fme_status: FmStatus;
  readonly fme_ena: number;
  readonly fme_acc_handle: AccHandle | undefined;
  readonly fme_dma_handle: DmaHandle | undefined;
}

export type ErrorHandler<Data = void> = (dip: DevInfo, error: FmError, data: Data) => FmStatus;
