import { type Access, handleName, kindOf } from '../access/access.js';
import { CHECK_PIO } from '../errdef/errdef.js';
import { SEVERITY } from '../injector/incident.js';
import { type Fault, type Injection, severityOf } from '../injector/injection.js';
import type {
  AccessRecord,
  FailureOutcome,
  FailureVerdict,
  FaultRecord,
  Outcome,
} from '../results/result.js';
import { hex } from '../support/text.js';

/**
 * The verdict on a finished errdef. It rests on what the status line shows and nothing more, so the
 * scripts' portable loop comes to the same one.
 */
export function judge({ fault, failure, report, errdef }: Injection): Outcome {
  if (!fault) {
    return failure
      ? { verdict: 'error', reason: `the driver failed though the fault never fired: ${failure.title}` }
      : { verdict: 'not-triggered' };
  }
  const failed = (
    verdict: FailureVerdict,
    title: string,
    detail: string,
    accesses: readonly Access[],
  ): FailureOutcome => ({
    verdict,
    title,
    detail,
    fault: faultRecord(fault),
    accesses: accesses.map(accessRecord),
  });

  if (failure) return failed(failure.kind, failure.title, failure.detail, failure.accesses);
  if (report && severityOf(report) < SEVERITY.restored)
    return { verdict: 'reported', fault: faultRecord(fault), message: report.message };
  if (report) {
    const [ereportClass] = report.message.split(':');
    return failed(
      'no-impact',
      `ereport ${ereportClass} without a service impact`,
      report.message,
      report.accesses,
    );
  }
  if (errdef.accChk === 0) return { verdict: 'undetected', fault: faultRecord(fault) };
  const [handle, check] =
    errdef.accChk & CHECK_PIO ? ['access', 'ddi_check_acc_handle'] : ['DMA', 'ddi_check_dma_handle'];
  const where = handleName({ kind: kindOf(fault.type), number: fault.handle });
  const detail = `From this access to ${where} on, ${check} would fail, but the driver reported nothing.`;
  return failed('no-impact', `a faulted ${handle} handle went unnoticed`, detail, fault.accesses);
}

function optionalHex(value: bigint | undefined): string | undefined {
  return value === undefined ? undefined : hex(value);
}

function faultRecord({ type, handle, offset, real, corrupted }: Fault): FaultRecord {
  return { type, handle, offset, real: optionalHex(real), corrupted: optionalHex(corrupted) };
}

function accessRecord({ type, handle, offset, size, repcount, value }: Access): AccessRecord {
  return { type, handle, offset, size, repcount, value: optionalHex(value) };
}
