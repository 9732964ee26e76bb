import { handleName, kindOf } from '../access/access.js';
import { type Errdef, FOREVER } from '../errdef/errdef.js';
import { errdefOf } from '../results/errdef-of.js';
import { type Cause, causeOf, type FailedResult } from '../results/failures.js';
import { type FaultRecord, isFaultFree, type SubtestId } from '../results/result.js';
import { counted, hex, oneLine } from '../support/text.js';

type Faulted = SubtestId & { readonly fault: FaultRecord; readonly under?: string | undefined };

export const CAUSE_WORDS: Readonly<Record<Cause, string>> = {
  'no-errdef': 'the driver fails with no errdef',
  'lied-to': 'the driver was lied to',
  refused: 'the kernel refused a request',
  'unusual-device': 'it takes an unusual device or machine',
  disturbed: 'the device was disturbed',
};

/** The fault, and whom it misled. */
export function describeCause(failure: FailedResult): string {
  return `${describeFault(failure)} (${causeWords(failure)})`;
}

export function causeWords(failure: FailedResult): string {
  return failure.needs === undefined
    ? CAUSE_WORDS[causeOf(failure)]
    : `reached only because ${oneLine(failure.needs)}`;
}

/** `pio_r at 0x20 of register set 1: 0x40 became 0xffff` */
export function describeFault(result: Faulted): string {
  return describeOwnFault(result) + describeFirstFault(result);
}

export function describeFirstFault({ under }: Faulted): string {
  return under === undefined ? '' : `, after a first fault (${oneLine(under)})`;
}

function describeOwnFault(result: Faulted): string {
  if (isFaultFree(result)) return 'no fault was injected';
  const { type, handle, offset } = result.fault;
  const errdef = errdefOf(result);
  const name = handleName({ kind: kindOf(type), number: handle });
  const access = `${type} at ${hex(offset)} of ${name}`;
  if (errdef?.operation?.operator === 'UNPLUG') return `${access}: the device was unplugged`;
  if (type === 'call') return [callFate(name, errdef), ...sequels(errdef)].join(', ');
  const first =
    type === 'intr' ? `${name}: ${interruptFate(errdef)}` : `${access}: ${valueFate(result.fault)}`;
  return [first, ...sequels(errdef)].join(', ');
}

function valueFate({ real = 'the value', corrupted }: FaultRecord): string {
  if (corrupted === undefined) return `${real} never reached the device`;
  return corrupted === real ? `${real} unchanged` : `${real} became ${corrupted}`;
}

/** `the DMA mapping failed` */
export function callFate(kind: string, errdef: Errdef | undefined): string {
  const { operator, operand = 0n } = errdef?.operation ?? {};
  if (operator !== 'RAISE') return `the ${kind} failed`;
  const when = operand > 0n ? `${counted(Number(operand), 'microsecond')} after` : 'at';
  return `an interrupt came unasked ${when} the ${kind}`;
}

export function interruptFate(errdef: Errdef | undefined): string {
  const amount = Number(errdef?.operation?.operand);
  switch (errdef?.operation?.operator) {
    case 'DELAY':
      return `delayed by ${counted(amount, 'microsecond')}`;
    case 'EXTRA':
      return counted(amount, 'extra interrupt');
    default:
      return 'lost';
  }
}

/** What the errdef does beyond its first fault. */
function sequels(errdef: Errdef | undefined): string[] {
  if (!errdef) return [];
  const { accChk, failcount } = errdef;
  const more =
    failcount >= FOREVER ? 'and faulted from then on' : `first of up to ${counted(failcount, 'fault')}`;
  return [...(accChk ? ['handle check fails'] : []), ...(failcount > 1 ? [more] : [])];
}
