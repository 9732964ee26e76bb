// One finding as plain text, for a kernel maintainer who has never heard of this program.

import { handleName, kindOf } from '../access/access.js';
import { FOREVER } from '../errdef/errdef.js';
import { errdefOf } from '../results/errdef-of.js';
import type { FailedResult } from '../results/failures.js';
import { type Finding, findingsOf } from '../results/findings.js';
import { type FailureVerdict, isFaultFree } from '../results/result.js';
import type { SuiteResults } from '../results/suite-results.js';
import { InputError } from '../support/errors.js';
import type { Templates } from '../support/templates.js';
import { counted, hex } from '../support/text.js';
import { callFate, describeFirstFault, interruptFate } from './fault-text.js';
import { indent, safeLine, safeLines } from './phrases.js';
import { excerptLines, placesOf } from './places.js';
import { wrapCommand, wrapText } from './wrap.js';

const WIDTH = 72;

const OUTCOMES: Readonly<Record<FailureVerdict, string>> = {
  crash: 'crashes or trips a check',
  hang: 'hangs',
  jabber: 'keeps claiming a storm of interrupts',
  leak: 'leaks resources',
  'no-impact': 'reports no impact on its service',
  outage: 'stops working without a word',
};

/** @param wanted a finding's number in the text report, or its title or a part of that. By default, the first. */
export function renderMail(suites: readonly SuiteResults[], templates: Templates, wanted?: string): string {
  const findings = suites.flatMap((suite) => findingsOf(suite).map((finding) => ({ ...finding, suite })));
  const finding = wanted === undefined ? findings[0] : choose(findings, wanted);
  if (!finding) return 'There is no finding to report.\n';

  const { suite, simplest, verdict, title, replay } = finding;
  const [{ platform, version, errdef }, driver] = [simplest, safeLine(suite.driver)];
  const block = (lines: readonly string[], hang = ''): string =>
    lines.flatMap((line) => wrapText(line, WIDTH, hang)).join('\n');
  const field = (label: string, text: string): string =>
    block([`${label}: ${safeLine(text)}`], ' '.repeat(label.length + 2));
  const quoted = (lines: readonly string[]): string => block(indent(lines), '      ');
  return templates.render('report/mail', {
    subject: block([`Subject: ${driver}: ${safeLine(title)}`], ' '),
    lead: block([
      `The ${driver} driver ${OUTCOMES[verdict]} ${circumstance(simplest)}${describeFirstFault(simplest)}.`,
    ]),
    kernel: field('Kernel', platform?.kernel ?? kernelInConsole(simplest)),
    device: field('Device', platform?.device ?? 'not recorded'),
    places: placesOf(simplest).map((place) => ({
      where: block([
        `${place.label.replace(/^./, (first) => first.toUpperCase())} ${place.where}${place.lines.length > 0 ? ':' : '.'}`,
      ]),
      code: quoted(excerptLines(place)),
    })),
    detail: quoted(safeLines(simplest.detail)),
    repeat: block([
      `Found by fault injection with th-harness${version ? ` ${safeLine(version)}` : ''}. Given its test directory, this repeats it:`,
    ]),
    // Where this host keeps the program is nothing to the reader.
    command: wrapCommand(replay.replace(/^.*? run /, 'th run '), WIDTH).join('\n'),
    errdef: errdef && quoted([safeLine(errdef)]),
  });
}

function choose<Found extends Finding>(findings: readonly Found[], wanted: string): Found {
  const nameOf = ({ verdict, title }: Finding): string => `${verdict}: ${title}`;
  const exact = findings.filter((each, index) =>
    [String(index + 1), each.title, nameOf(each)].includes(wanted),
  );
  const fits =
    exact.length > 0 || /^\d+$/.test(wanted)
      ? exact
      : findings.filter((each) => nameOf(each).includes(wanted));
  const [only, another] = fits;
  if (only && !another) return only;
  const problem = `--finding ${JSON.stringify(wanted)} fits ${only ? 'several findings' : 'no finding'}`;
  const list = (only ? fits : findings).map(
    (each) => `  ${findings.indexOf(each) + 1}. ${safeLine(nameOf(each))}`,
  );
  throw new InputError(
    [
      list.length > 0 ? `${problem}; give the number of one of these:` : `${problem}, since there is none`,
      ...list,
    ].join('\n'),
  );
}

/** The fault, in words that need no glossary. */
function circumstance(failure: FailedResult): string {
  if (isFaultFree(failure)) return 'on the device below, with no fault injected';
  const { type, handle, offset, real = 'its value', corrupted } = failure.fault;
  const errdef = errdefOf(failure);
  if (type === 'call') return `after ${callFate(handleName({ kind: 'call', number: handle }), errdef)}`;
  if (type === 'intr')
    return `after this fault of ${handleName({ kind: 'intr', number: handle })}: ${interruptFate(errdef)}`;

  const holder = kindOf(type) === 'dma' ? 'DMA buffer' : failure.platform ? 'BAR' : 'register set';
  const place = `offset ${hex(offset)} of ${holder} ${handle}`;
  const isRead = type.endsWith('_r');
  if (errdef?.operation?.operator === 'UNPLUG')
    return `when the device disappears at a ${isRead ? 'read of' : 'write to'} ${place}, so that reads give all ones from then on`;
  const { failcount = 1, accChk = 0 } = errdef ?? {};
  const change =
    corrupted === undefined
      ? 'never reaches the device'
      : `${isRead ? 'reads' : 'reaches the device'} as ${corrupted} instead of ${real}`;
  const more =
    failcount >= FOREVER
      ? 'every later access'
      : `up to ${counted(failcount - 1, 'later access', 'later accesses')}`;
  return [
    `when ${isRead ? place : `a write to ${place}`} ${change}`,
    ...(failcount > 1 ? [`and the fault recurs at ${more}`] : []),
    ...(accChk ? ["and the handle's check fails"] : []),
  ].join(', ');
}

/** Results of earlier releases name the kernel only where it dumped a stack. */
function kernelInConsole({ detail }: FailedResult): string {
  const version = /\b(?:Not tainted|Tainted:[A-Z ]*) +(\d.*)/.exec(detail)?.[1];
  return version ? `Linux ${version}` : 'not recorded';
}
