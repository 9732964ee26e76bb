// The ways in which the kernel says that it is broken, or was misused. The patterns are its own words in full,
// since a driver's message may begin with "BUG:" or "WARNING:" too. complaints.test.ts wants a real kernel's line
// for each alternative of each pattern.
import type { Failure } from '../../../injector/incident.js';

export interface DumpKind {
  readonly kind: Failure['kind'];
  readonly name: string;
  readonly start: RegExp;
  /** Its last line, where it has a sure one. A panic ends every kind. */
  readonly end?: RegExp;
  /** Whether the kernel carries on afterwards. */
  readonly isSurvived?: boolean;
  /** Whether it is a single line, which does not say who is to blame. */
  readonly lacksStack?: boolean;
  /** A line that shows its stack to be only that of whoever came upon the damage. */
  readonly foundLater?: RegExp;
  /** A line that names the function at fault, with its module, where that has returned and so is on no stack. */
  readonly namesCulprit?: RegExp;
}

/** Guest seconds that a task must stay blocked. Disk drivers recover by timeouts that add up to minutes. */
export const HANG_SECONDS = 600;

export const END_OF_STACK = /^ <\/TASK>/;
export const PANIC = /^Kernel panic - not syncing/;
export const END_OF_PANIC = /^---\[ end Kernel panic/;

function anyOf(...starts: readonly RegExp[]): RegExp {
  return new RegExp(starts.map(({ source }) => source).join('|'));
}

function misuse(name: string, start: RegExp, hasStack = false): DumpKind {
  return {
    kind: 'crash',
    name,
    start,
    isSurvived: true,
    ...(hasStack ? { end: END_OF_STACK } : { lacksStack: true }),
  };
}

export const LOCK_UP: DumpKind = {
  kind: 'hang',
  name: 'lock-up',
  // A stall of RCU may dump an innocent task first, so the end of a stack is not its end.
  start: anyOf(
    /^(Uhhuh\. )?NMI received for unknown/,
    /^(rcu: )?INFO: rcu_\w+ (self-)?detected (expedited )?stall/,
    /^BUG: workqueue lockup - pool/,
  ),
};
export const HUNG_TASK: DumpKind = {
  kind: 'hang',
  name: 'hung task',
  start: /^INFO: task .* blocked (?:in I\/O wait )?for more than (\d+) seconds/,
  end: END_OF_STACK,
  isSurvived: true,
};
export const OOPS: DumpKind = {
  kind: 'crash',
  name: 'kernel oops',
  start: anyOf(
    /^BUG: (kernel NULL pointer dereference,|unable to handle page fault |(\w+ )?stack guard page was hit)/,
    /^BUG: (Bad rss-counter state |non-zero pgtables_bytes )/,
    /^kernel BUG at \S+!$|: [\da-f]{4} \[#\d+\]|^(traps: )?PANIC: double fault/,
  ),
  end: /^note: .* exited with/,
};
export const KERNEL_PANIC: DumpKind = { kind: 'crash', name: 'kernel panic', start: PANIC };

const SLAB_POISON = /^Slab corruption \(/;
const INTERRUPT_HANDLER = /^\[<\w+>\] ([\w.]+)(?: \[(\w+)\])?/;
/** Lockdep's line for one, with where it was taken. */
const HELD_LOCK = /^ #\d+: .*, at: ([\w.]+\+0x[\da-f]+)\S+(?: \[(\w+)\])?/;

const WARNING = { kind: 'crash', name: 'kernel warning', isSurvived: true } as const;

/** The first that matches a line names it. */
export const DUMP_KINDS: readonly DumpKind[] = [
  LOCK_UP,
  { ...LOCK_UP, start: /^watchdog: BUG: soft lockup - /, end: END_OF_STACK },
  HUNG_TASK,
  {
    kind: 'crash',
    name: 'slab corruption',
    start: /^BUG [\w:-]+ \([\w ]*[Tt]ainted.*\): |^\[[\w ]+ overwritten\] 0x/,
    end: /^FIX /,
    isSurvived: true,
    foundLater: /Poison overwritten|^ (alloc_debug_processing|get_partial_node)\b/,
  },
  // The same in the words of the SLAB allocator.
  misuse('slab corruption', /^slab error in \w+\(\): cache /, true),
  { ...misuse('slab corruption', SLAB_POISON, true), end: SLAB_POISON, foundLater: SLAB_POISON },
  {
    ...WARNING,
    // The network watchdog's warning is how older kernels report a transmit timeout.
    start: /^WARNING: (CPU: \d+ PID: \d+ at |\S+ at \S+\+0x.*CPU#\d)(?!.* dev_watchdog\+)/,
    end: /^---\[ end trace/,
  },
  {
    ...WARNING,
    start: anyOf(
      /^BUG: K[ACM]SAN: |^UBSAN: |^BUG: Bad page \w+ in process /,
      /^BUG: (scheduling (while atomic|in a non-blocking section): |sleeping function called from invalid)/,
      /^BUG: (assuming (atomic|non migratable) context at |using \w+\(\) in preemptible )/,
      /^BUG: (spin|rw)lock .* on CPU#\d/,
      /^BUG: (mempool element poison mismatch|key \w+ has not been registered)/,
    ),
    end: END_OF_STACK,
  },
  {
    // Lockdep's.
    ...WARNING,
    start: anyOf(
      /^WARNING: (possible (circular locking dependency|irq lock inversion dependency|recursive locking)) detected/,
      /^WARNING: (inconsistent lock state|suspicious RCU usage|held lock freed!|Nested lock was not taken)$/,
      /^WARNING: (bad unlock balance|\S+-safe -> \S+-unsafe lock order) detected/,
      /^\[ BUG: Invalid wait context \]|^INFO: trying to register non-static key/,
    ),
    end: END_OF_STACK,
  },
  {
    ...WARNING,
    start: /^BUG: workqueue leaked (lock or atomic|atomic, lock)/,
    end: END_OF_STACK,
    namesCulprit: /^ +(?:last function: |preempt=.* workfn=)([\w.]+)(?: \[(\w+)\])?/,
  },
  {
    ...WARNING,
    start: /^WARNING: .*\/\d+ still has locks held!/,
    end: END_OF_STACK,
    namesCulprit: HELD_LOCK,
  },
  {
    ...WARNING,
    start: /^WARNING: lock held when returning to user/,
    end: HELD_LOCK,
    namesCulprit: HELD_LOCK,
  },
  misuse('freed page overwritten', /^pagealloc: (memory corruption|single bit error)/, true),
  misuse('bad unmap', /^iounmap: bad address /, true),
  misuse('misused kobject', /^kobject.*, something is seriously wrong|^kobject:? .*must have a ktype/, true),
  misuse('duplicate sysfs name', /^sysfs: cannot create duplicate filename /, true),
  misuse('negative timeout', /^schedule_timeout: wrong timeout value /, true),
  misuse('sleep in the idle thread', /^bad: scheduling from the idle thread!/, true),
  misuse('bad allocation flags', /^Unexpected gfp: .* Fix your code!/, true),
  {
    ...misuse('bad result of an interrupt handler', /^irq event \d+: bogus return value /, true),
    end: INTERRUPT_HANDLER,
    namesCulprit: INTERRUPT_HANDLER,
  },
  misuse('managed resource taken while unbound', /: Resources present before probing$/),
  misuse('release of a region that is not held', /^(resource: )?Trying to free nonexistent resource </),
  misuse('freed DMA pool block overwritten', /: (dma_pool_alloc|pool_check_block) .* \(corrupted\)$/),
  misuse(
    'bad free of a DMA pool block',
    /: (dma_pool_free|pool_block_err) .*(\(bad (dma|vaddr)\)|already free)/,
  ),
  misuse('softirq left preemption unbalanced', /^(softirq: )?huh, entered softirq \d+ /),
  misuse('NAPI poll over its budget', /: NAPI poll function \S+.* exceeding its budget/),
  misuse(
    'unbalanced runtime power management',
    /: (Runtime PM usage count underflow|Unbalanced pm_runtime_enable)!/,
  ),
  misuse('interrupt thread missing', /IRQ \d+ device .* returned IRQ_WAKE_THREAD but no thread function/),
  misuse('removal of an unknown packet handler', /^dev_remove_pack: \S+ not found/),
  { ...OOPS, start: /^BUG: KFENCE: /, end: END_OF_STACK, isSurvived: true },
  OOPS,
  KERNEL_PANIC,
];

export function dumpStartedBy(message: string): DumpKind | undefined {
  return DUMP_KINDS.find(({ start }) => start.test(message));
}

/** The kernel says this of each page of a pool that still has blocks out. */
export const BUSY_POOL = /\bdma_pool_destroy .* busy$/;

/** The same for two printings of one message. */
export function gistOf(message: string): string {
  return message.replace(/\b(0x)?[\da-f]*\d[\da-f]*\b/gi, '#');
}
