import { oneLine } from '../support/text.js';
import { SEVERITY } from './incident.js';
import { type Injection, severityOf } from './injection.js';

/** `ft:mt:ac:fc:chk:ec:s:"message"`. A failure's message starts with its kind, which the scripts read. */
export function statusLine(injection: Injection, accessCount: number = injection.count): string {
  const { failure, report } = injection;
  const message = failure ? `${failure.kind}: ${failure.title}` : (report?.message ?? '');
  return [
    injection.faultTime,
    injection.reportTime,
    accessCount,
    injection.failcount,
    injection.accChk,
    injection.reportCount,
    failure ? SEVERITY.restored : severityOf(report),
    `"${oneLine(message).replaceAll('"', "'")}"`,
  ].join(':');
}
