import { type Access, handleName, kindOf, movesData } from '../access/access.js';
import { sourceFunctionOf } from '../access/caller.js';
import { CHECK_PIO } from '../errdef/errdef.js';
import { type Failure, SEVERITY, type Witnessed } from '../injector/incident.js';
import { type Fault, type Injection, severityOf } from '../injector/injection.js';
import {
  type AccessRecord,
  type FailureOutcome,
  type FailureVerdict,
  type FaultRecord,
  isWrite,
  NO_FAULT,
  type Outcome,
} from '../results/result.js';
import { hex } from '../support/text.js';
import { NOT_ATTACHED, NOT_DETACHED } from './instance.js';
import { RECOVERY_SECONDS } from './service.js';

/** What `th run` knows of a subtest beyond its status line. The scripts' portable loop does without it. */
export interface Observations {
  /** What still went wrong after the driver had been given time to recover. */
  readonly lastingComplaint?: string | undefined;
  /** The crash or hang that the subtest shares with the fault-free one. */
  readonly usualFailure?: Failure | undefined;
  readonly changedNothing?: boolean | undefined;
}

/** The verdict on a finished errdef. */
export function judge(injection: Injection, observed: Observations = {}): Outcome {
  const { fault, failure } = injection;
  if (!fault || observed.changedNothing) {
    const why = fault ? 'the fault changed nothing' : 'the fault never fired';
    if (failure) return { verdict: 'error', reason: `the driver failed though ${why}: ${failure.title}` };
    if (!fault) return { verdict: 'not-triggered' };
    if (observed.lastingComplaint !== undefined)
      return { verdict: 'error', reason: `${why}, yet ${observed.lastingComplaint}` };
    return { verdict: 'skipped', reason: `${why}, so it tested nothing` };
  }
  if (failure) return failureOutcome(failure, faultRecord(fault));
  if (observed.usualFailure) {
    const reason = `the driver then failed as it does with no errdef (${observed.usualFailure.title})`;
    return { verdict: 'skipped', reason };
  }
  return judgeAnswer(injection, fault, observed);
}

/** Without a fault, it is the failure of the fault-free subtest. */
export function failureOutcome(failure: Witnessed<Failure>, fault: FaultRecord = NO_FAULT): FailureOutcome {
  const { kind, title, detail, accesses, place, site, formerTitle, needs } = failure;
  const failedAt = place === undefined ? undefined : { name: place };
  return {
    verdict: kind,
    title,
    formerTitle,
    needs,
    site,
    detail,
    fault,
    accesses: accesses.map(accessRecord),
    failedAt,
  };
}

/** The driver survived the fault, so the verdict depends on what it said. */
function judgeAnswer({ report, remark, errdef }: Injection, fired: Fault, observed: Observations): Outcome {
  const fault = faultRecord(fired);
  const failed = (
    verdict: FailureVerdict,
    title: string,
    detail: string,
    accesses: readonly Access[] = fired.accesses,
  ): FailureOutcome => ({ verdict, title, detail, fault, accesses: accesses.map(accessRecord) });

  if (report && severityOf(report) < SEVERITY.restored)
    return { verdict: 'reported', fault, message: report.message };
  if (report) {
    const [ereportClass] = report.message.split(':');
    const title = `ereport ${ereportClass} without a service impact`;
    return failed('no-impact', title, report.message, report.accesses);
  }
  const where = handleName({ kind: kindOf(fault.type), number: fault.handle });
  if (errdef.accChk !== 0) {
    const [handle, check] =
      errdef.accChk & CHECK_PIO ? ['access', 'ddi_check_acc_handle'] : ['DMA', 'ddi_check_dma_handle'];
    const detail = `From this access to ${where} on, ${check} would fail, but the driver reported nothing.`;
    return failed('no-impact', `a faulted ${handle} handle went unnoticed`, detail);
  }
  const { lastingComplaint } = observed;
  // After a corrupted write the driver may have had no way to know.
  if (lastingComplaint === undefined || isWrite(fault)) return { verdict: 'undetected', fault };
  // A call's failure goes back to whoever asked, and need not be logged.
  if (fault.type === 'call' && errdef.operation?.operator !== 'RAISE')
    return { verdict: 'undetected', fault };
  if (remark) return { verdict: 'reported', fault, message: remark.message };
  return failed(
    'outage',
    errdef.operation?.operator === 'UNPLUG'
      ? 'an unplugged device went unnoticed'
      : outageTitle(fault, lastingComplaint),
    `The driver reported nothing. ${RECOVERY_SECONDS} s after the last fault, ${lastingComplaint}`,
  );
}

/** Nothing shows where the driver went wrong, so the title names what it was told. */
function outageTitle({ type, handle, caller }: FaultRecord, complaint: string): string {
  const loss = { [NOT_ATTACHED]: 'no attach', [NOT_DETACHED]: 'no detach' }[complaint] ?? 'no service';
  if (!movesData(type)) return `${loss} after an interrupt fault`;
  if (type === 'dma_r') return `${loss} after bad DMA data`;
  const reader = caller && sourceFunctionOf(caller);
  return `${loss} after a bad read ${reader ? `in ${reader}` : `of register set ${handle}`}`;
}

function optionalHex(value: bigint | undefined): string | undefined {
  return value === undefined ? undefined : hex(value);
}

function faultRecord({ type, handle, offset, real, corrupted, caller, readOffset }: Fault): FaultRecord {
  return {
    type,
    handle,
    offset,
    real: optionalHex(real),
    corrupted: optionalHex(corrupted),
    caller,
    readOffset,
  };
}

function accessRecord({ type, handle, offset, size, repcount, value, caller }: Access): AccessRecord {
  return { type, handle, offset, size, repcount, value: optionalHex(value), caller };
}
