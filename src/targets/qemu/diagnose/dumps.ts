import type { Failure } from '../../../injector/incident.js';
import { oneLine } from '../../../support/text.js';

/** One kind of dump by which the kernel says that it is broken. */
export interface DumpKind {
  readonly kind: Failure['kind'];
  readonly name: string;
  readonly start: RegExp;
  /** Its last line. A panic ends every kind. */
  readonly end?: RegExp;
}

const END_OF_STACK = /^ <\/TASK>/;
const PANIC = /^Kernel panic - not syncing/;
export const END_OF_PANIC = /^---\[ end Kernel panic/;

export const LOCK_UP: DumpKind = {
  kind: 'hang',
  name: 'lock-up',
  start: /^(Uhhuh\. )?NMI received for unknown/,
};
export const HUNG_TASK: DumpKind = {
  kind: 'hang',
  name: 'hung task',
  start: /^INFO: task .* blocked for more than/,
  end: END_OF_STACK,
};
const OOPS: DumpKind = {
  kind: 'crash',
  name: 'kernel oops',
  start: /^(BUG: |kernel BUG at |Oops: |general protection fault)|: [\da-f]{4} \[#\d+\]/,
  end: /^note: .* exited with/,
};
const KERNEL_PANIC: DumpKind = { kind: 'crash', name: 'kernel panic', start: PANIC };

/** The first that matches a line names it. */
const DUMP_KINDS: readonly DumpKind[] = [
  LOCK_UP,
  { ...LOCK_UP, start: /BUG: soft lockup|detected hard LOCKUP/, end: END_OF_STACK },
  // This one may dump an innocent task first.
  { ...LOCK_UP, start: /^rcu: INFO: \w+ (self-)?detected stall/ },
  HUNG_TASK,
  { kind: 'crash', name: 'slab corruption', start: /^BUG [\w:-]+ \(.*\): |^Slab corruption/, end: /^FIX / },
  // The network watchdog's warning is how older kernels report a transmit timeout.
  {
    kind: 'crash',
    name: 'kernel warning',
    start: /^WARNING: (?!.* dev_watchdog\+)/,
    end: /^---\[ end trace/,
  },
  {
    kind: 'crash',
    name: 'kernel warning',
    start: /^BUG: (scheduling while atomic|sleeping function|Bad page|KASAN)|^UBSAN: /,
    end: END_OF_STACK,
  },
  OOPS,
  KERNEL_PANIC,
];

export function dumpStartedBy(message: string): DumpKind | undefined {
  return DUMP_KINDS.find(({ start }) => start.test(message));
}

/** A sure frame of a stack trace: the kernel marks its guesses with `?`. */
const FRAME = /^(?: |RIP: \w+:)([a-zA-Z_]\w*)[\w.]*\+0x[\da-f]+\/0x[\da-f]+(?: \[(\w+)[^\]]*\])?/;
/** Functions that report, wait or dispatch, and so say nothing of which bug this is. */
const MACHINERY =
  /^_*(dump_stack|panic|nmi_panic|show_|sched_show|schedule|io_schedule|warn|asm_|exc_|sysvec_|.*nmi|watchdog|hrtimer|rcu_|print_|check_|slab_|object_err|(alloc|free)_debug)/;

interface Frame {
  readonly name: string;
  readonly module: string | undefined;
}

export function framesOf(messages: readonly string[]): Frame[] {
  return messages.flatMap((message) => {
    const [, name, module] = FRAME.exec(message) ?? [];
    return name ? [{ name, module }] : [];
  });
}

/** The kind of failure and the first frame in the driver, or else in any module, or else in the kernel. */
export function titleOf(dumpKind: DumpKind, messages: readonly string[], driverModule: string): string {
  const panicked = dumpKind === OOPS && messages.some((message) => PANIC.test(message));
  const { name } = panicked ? KERNEL_PANIC : dumpKind;
  const frames = framesOf(messages);
  const frame =
    frames.find(({ module }) => module === driverModule) ??
    frames.find(({ module }) => module) ??
    frames.find(({ name }) => !MACHINERY.test(name));
  if (frame) return `${name} in ${frame.name}`;
  return messages[0] ? `${name}: ${oneLine(gistOf(messages[0]))}` : name;
}

/** The dump of the task that a stuck command waits for, out of the kernel's listing of every task. */
export function stuckTask(messages: readonly string[], driverModule: string): string[] | undefined {
  const tasks = messages
    .join('\n')
    .split(/^(?=task:)/m)
    .map((dump) => dump.split('\n'))
    .map((dump) => dump.slice(0, dump.findIndex((line) => END_OF_STACK.test(line)) + 1 || undefined));
  const blocked = tasks.filter(([head = '']) => /^task:(th-store |.* state:D )/.test(head));
  return (
    blocked.find((dump) => framesOf(dump).some(({ module }) => module === driverModule)) ??
    blocked.find((dump) => framesOf(dump).some(({ module }) => module)) ??
    blocked[0]
  );
}

/** The same for two printings of one message. */
export function gistOf(message: string): string {
  return message.replace(/\b(0x)?[\da-f]*\d[\da-f]*\b/gi, '#');
}
