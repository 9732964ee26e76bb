import { sourceFunctionOf } from '../../../access/caller.js';
import type { Failure } from '../../../injector/incident.js';
import { oneLine } from '../../../support/text.js';
import { type DumpKind, gistOf, KERNEL_PANIC, OOPS, PANIC } from './dumps.js';
import { CLOSENESS, culpritOf, type Frame, frameIn, preemptingFrames, runningFrames } from './stacks.js';

/** A failure that the kernel told of, with what it takes to lay the blame elsewhere. */
export interface KernelFailure extends Failure {
  /** How its title starts. */
  readonly what: string;
  readonly frames: readonly Frame[];
  readonly culprit?: Frame | undefined;
}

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

/** @param leadIn what was said just before the dump */
export function describeDump(
  dumpKind: DumpKind,
  dump: readonly string[],
  leadIn: readonly string[],
  driverModule: string,
): KernelFailure {
  const hasPanicked = dumpKind === OOPS && dump.some((message) => PANIC.test(message));
  const { kind, name: what } = hasPanicked ? KERNEL_PANIC : dumpKind;
  const detail = withoutOurPanic(
    [...leadIn, ...dump].filter((message) => !CLUTTER.test(message)).join('\n'),
  ).trimEnd();
  if (dump.some((message) => dumpKind.foundLater?.test(message)))
    return { kind, what, title: `${what}: freed memory was written to`, detail, frames: [] };

  const [first] = dump;
  const frames = dumpKind.lacksStack ? namedIn(first) : runningFrames(dump);
  const isNameEnough = first === undefined || kind === 'hang' || dumpKind.lacksStack;
  const bare = {
    kind,
    what,
    title: isNameEnough ? what : `${what}: ${oneLine(gistOf(first))}`,
    detail,
    frames,
  };
  const [preempter, culprit] = [preemptingFrames(dump), frames].map((each) =>
    culpritOf(each, driverModule, dumpKind.lacksStack ? CLOSENESS.module : CLOSENESS.service),
  );
  const returned = returnedCulprit(dumpKind, dump);
  if (returned)
    return { ...blame(bare, returned), formerTitle: (culprit ? blame(bare, culprit) : bare).title };
  if (!culprit) return bare;
  return { ...blame(bare, culprit), formerTitle: preempter && `${what} in ${preempter.name}` };
}

/** Gives a failure the title and the place of this frame. */
export function blame(failure: KernelFailure, culprit: Frame): KernelFailure {
  const { name, place, isRunning } = culprit;
  // Where a hang is seen depends on when somebody looked.
  const site = failure.kind === 'hang' ? undefined : place;
  const placeHint = { kind: isRunning ? 'instruction' : 'return address' } as const;
  return { ...failure, title: `${failure.what} in ${name}`, culprit, place, placeHint, site };
}

function returnedCulprit({ namesCulprit }: DumpKind, dump: readonly string[]): Frame | undefined {
  const [, place, module] = dump.map((message) => namesCulprit?.exec(message)).find(Boolean) ?? [];
  return place === undefined ? undefined : { name: sourceFunctionOf(place), place, module };
}

/** A complaint of one line may name the function that it is about. */
function namedIn(message = ''): Frame[] {
  const frame = frameIn(/ [\w.]+\+0x[\da-f]+\/0x.*/.exec(message)?.[0] ?? '');
  return frame ? [{ ...frame, isRunning: true }] : [];
}
