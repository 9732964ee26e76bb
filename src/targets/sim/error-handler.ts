import type { Handle } from '../../access/access.js';
import { DDI_FM_FATAL, DDI_FM_NONFATAL, type FmError } from './ddi/fault-state.js';
import { DmaChannel } from './dma-channel.js';
import type { Kernel } from './kernel.js';
import { RegisterMapping } from './register-mapping.js';

/** Tells the driver's registered error handler of a faulted handle. */
export function callErrorHandler({ attachment, cpu, dip }: Kernel, { kind, number }: Handle): void {
  const { errorHandler, resources } = attachment;
  // A handler that reads the faulted registers must not be called for its own accesses.
  if (!errorHandler || cpu.context === 'error handler') return;
  const faulted = [...resources.keys()].find(
    ({ handle }) => handle?.kind === kind && handle.number === number,
  );
  const error: FmError = {
    fme_status: DDI_FM_NONFATAL,
    fme_ena: cpu.now,
    fme_acc_handle: faulted instanceof RegisterMapping ? faulted : undefined,
    fme_dma_handle: faulted instanceof DmaChannel ? faulted : undefined,
  };
  if (cpu.enter('error handler', () => errorHandler.call(dip, error)) === DDI_FM_FATAL) {
    cpu.panic('the error handler returned DDI_FM_FATAL');
  }
}
