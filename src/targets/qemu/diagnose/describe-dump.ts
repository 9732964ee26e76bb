import type { Failure } from '../../../injector/incident.js';
import { oneLine } from '../../../support/text.js';
import { type DumpKind, gistOf, KERNEL_PANIC, OOPS, PANIC } from './dumps.js';
import { CLOSENESS, culpritOf } from './stacks.js';

/** Lines of a dump that tell a reader nothing: guessed frames, registers, raw bytes and the machine's make-up. */
const CLUTTER = new RegExp(
  [
    /^ +\? |^(R[A-D]X|R[SB]P|R1[03]|FS|CS|CR2|DR[03]|PKRU|Code): |^ ?(PGD|P4D) |^RIP: 0033:/,
    /^(Hardware name|Modules linked in|Kernel Offset|Tainted): /,
    /^(Redzone|Object|Padding) +[\da-f]{16}: |^-+\[ (cut here|end )|^[=-]+$|^\s*$/,
  ]
    .map(({ source }) => source)
    .join('|'),
);
const STACK_LINE = /^(CPU: \d+ |RIP: |Call Trace:|Workqueue: | <\/?(TASK|IRQ|NMI)>| +[\w.]+\+0x[\da-f]+\/0x)/;

/** Whether a line belongs to a stack dump, and so says nothing by itself. */
export function isDumpLine(message: string): boolean {
  return CLUTTER.test(message) || STACK_LINE.test(message);
}

/** The harness asks for a stack by an NMI, at which the kernel panics. None of that is the driver's doing. */
function withoutOurPanic(text: string): string {
  return text
    .replace(/^(Kernel panic - not syncing: NMI|Do you have a strange power).*\n?/gm, '')
    .replace(/^ <NMI>\n(?:(?!RIP: | <\/NMI>).*\n)*|^ <\/NMI>\n/gm, '');
}

/** A complaint's stack was taken while the kernel printed it, and the kernel then prints it again. */
function withoutPrinting(text: string): string {
  return text
    .replace(/^(.*\n)\1/m, '$1')
    .replace(/^.*NMI received for unknown.*\n/m, '')
    .replace(/^RIP: .*\n(?:.*\n)* (_?printk|dev_printk_emit)\+.*\n/m, '');
}

/** @param leadIn what was said just before the dump */
export function describeDump(
  dumpKind: DumpKind,
  dump: readonly string[],
  leadIn: readonly string[],
  driverModule: string,
): Failure {
  const hasPanicked = dumpKind === OOPS && dump.some((message) => PANIC.test(message));
  const { kind, name } = hasPanicked ? KERNEL_PANIC : dumpKind;
  const text = withoutOurPanic([...leadIn, ...dump].filter((message) => !CLUTTER.test(message)).join('\n'));
  const detail = (dumpKind.lacksStack ? withoutPrinting(text) : text).trimEnd();
  if (dump.some((message) => dumpKind.foundLater?.test(message)))
    return { kind, title: `${name}: freed memory was written to`, detail };

  const culprit = culpritOf(dump, driverModule, dumpKind.lacksStack ? CLOSENESS.module : CLOSENESS.service);
  if (culprit) return { kind, title: `${name} in ${culprit.name}`, detail, place: culprit.place };
  const [first] = dump;
  const isNameEnough = first === undefined || kind === 'hang' || dumpKind.lacksStack;
  return { kind, title: isNameEnough ? name : `${name}: ${oneLine(gistOf(first))}`, detail };
}
