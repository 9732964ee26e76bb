// What real kernels printed for each misuse in test/bench/fixtures/misuse. test/bench/complaints.js says how to
// make these consoles again, as a new pattern or a new kernel needs.
import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../../src/support/programs.js';
import { KernelConsole } from '../../../src/targets/qemu/diagnose/console.js';
import * as dumps from '../../../src/targets/qemu/diagnose/dumps.js';
import { branchesOf } from '../../support/branches.js';

const DIRECTORY = packagePath('test/targets/qemu/fixtures/complaints');
const consoles = readdirSync(DIRECTORY).flatMap((file) =>
  readFileSync(`${DIRECTORY}/${file}`, 'utf8')
    .split('\n\n# ')
    .slice(1)
    .map((text) => text.trimEnd().split('\n'))
    .map(([misuse, ...lines]) => ({ kernel: file.replace('.txt', ''), misuse, lines })),
);

/** The misuses by the start of their titles. The rest is "in" and the misuse's own function, or the one after a colon. */
const FAILURES = {
  'hang: lock-up': `soft_lockup:spin rcu_stall:spin interrupts_off endless_reader:spin endless_work:run_work
    reader_holds_up_writer:`,
  'hang: hung task': 'hung_task hung_in_io',
  'crash: kernel oops': `null_pointer wild_pointer poisoned_pointer divide_by_zero bug oops_under_lock
    kfence_use_after_free`,
  'crash: kernel oops: BUG: Bad rss-counter state': 'page_table_lost:',
  'crash: kernel panic': 'oops_in_interrupt:null_pointer lost_stack give_up endless_recursion',
  'crash: slab corruption': 'slab_overrun slab_double_free slab_cache_in_use',
  'crash: slab corruption: freed memory was written to': 'slab_use_after_free:',
  'crash: kernel warning': `warning warning_with_text warning_in_interrupt:warning shift_too_far use_after_free
    page_in_use page_table_overwritten:vm_normal_page mempool_use_after_free
    sleep_while_atomic sleep_in_timer:sleep_if_idle sleep_in_notifier allocate_under_spinlock mutex_under_spinlock
    bpf_while_preemptible bpf_outside_napi processor_while_preemptible
    work_keeps_lock:run_work exit_with_lock:lock_and_exit return_with_lock
    lock_order:take_a lock_shared_with_tasklet:take_a unsafe_lock_under_safe:take_b lock_becomes_unsafe:take_b
    unlock_not_held outer_lock_not_held rcu_without_lock two_locks_of_a_class free_held_lock key_not_registered
    spinlock_not_initialized spinlock_overwritten:take_a rwlock_overwritten`,
  'crash: freed page overwritten': 'freed_page_byte:write_to_freed_page freed_page_bit:write_to_freed_page',
  'crash: freed DMA pool block overwritten': 'pool_use_after_free:',
  'crash: bad free of a DMA pool block': 'pool_bad_handle: pool_bad_address: pool_double_free:',
  'crash: bad allocation flags': 'bad_gfp',
  'crash: bad unmap': 'unmap_twice',
  'crash: release of a region that is not held': 'region_not_held:',
  'crash: misused kobject': 'kobject_twice kobject_not_initialized kobject_without_type',
  'crash: duplicate sysfs name': 'duplicate_name',
  'crash: managed resource taken while unbound': 'devres_while_unbound:',
  'crash: unbalanced runtime power management': 'pm_put_twice: pm_enable_twice:',
  'crash: negative timeout': 'negative_timeout',
  'crash: softirq left preemption unbalanced': 'tasklet_keeps_lock:',
  'crash: interrupt thread missing': 'no_interrupt_thread:',
  'crash: bad result of an interrupt handler': 'errno_from_handler:handle_interrupt',
  'crash: NAPI poll over its budget': 'napi_over_budget:poll_too_much',
  'crash: removal of an unknown packet handler': 'unknown_packet_handler:',
  'a busy pool': 'pool_in_use:',
};
const answers = new Map(
  Object.entries(FAILURES).flatMap(([start, misuses]) =>
    misuses.split(/\s+/).map((entry) => {
      const [misuse, culprit = misuse] = entry.split(':');
      return [misuse, culprit ? `${start} in ${culprit}` : start];
    }),
  ),
);

/** What a kernel does not check for. */
const UNNOTICED = {
  6.1: ['kfence_use_after_free', 'shift_too_far'],
  6.12: ['shift_too_far'],
  // With one processor, only a reader can hold up its RCU.
  7.3: ['rcu_stall'],
};

/** The branches that no stored console shows, since they need a kernel of another kind than those. */
const UNTRIED = [
  // A debug kernel from 6.4 on.
  /: (pool_check_block) .* \(corrupted\)$/,
  /: (pool_block_err) .*(\(bad (dma|vaddr)\)|already free)/,
  // One with the SLAB allocator.
  /^slab error in \w+\(\): cache /,
  /^Slab corruption \(/,
].map(String);

/** Reads up to the end of the first dump, as a running guest's console is read. */
function readFirstDump(lines) {
  const console = new KernelConsole('misuse');
  for (const line of lines) if (!console.isComplete && !console.dumpKind?.lacksStack) console.read(line);
  return console;
}

function answerTo(lines) {
  const console = readFirstDump(lines);
  const failure = console.failure();
  if (!failure) return console.busyPool && 'a busy pool';
  return `${failure.kind}: ${failure.title.replace(/ mm:#.*/, '')}`;
}

describe.each([...new Set(consoles.map(({ kernel }) => kernel))])('Linux %s', (kernel) => {
  test.each(consoles.filter((each) => each.kernel === kernel))('$misuse', ({ misuse, lines }) => {
    expect(answers.has(misuse)).toBe(true);
    if (UNNOTICED[kernel]?.includes(misuse)) expect(lines).toEqual([]);
    else expect(answerTo(lines)).toBe(answers.get(misuse));
  });
});

test('every misuse has a console', () => {
  expect(new Set(consoles.map(({ misuse }) => misuse))).toEqual(new Set(answers.keys()));
});

test('a lock that was left held is still accepted under the title that it had', () => {
  const { lines } = consoles.find(({ kernel, misuse }) => kernel === '6.1' && misuse === 'work_keeps_lock');
  expect(readFirstDump(lines).failure().formerTitle).toBe('kernel warning in process_one_work');
});

describe('a real line matches every branch of', () => {
  const messagesOf = ({ lines }) => lines.map((line) => line.replace(/^<\d+>(\[ *[TC]\d+\] )?/, ''));
  const all = consoles.map(messagesOf);
  const unmatched = (pattern, messages) =>
    branchesOf(pattern).filter(
      (branch) => !UNTRIED.includes(`${branch}`) && !messages.some((message) => branch.test(message)),
    );

  test.each(dumps.DUMP_KINDS.map((kind) => [kind.name, kind]))('%s', (_, kind) => {
    // A line that an earlier kind takes is of no use to this one.
    const startsIt = (message) => dumps.dumpStartedBy(message) === kind;
    expect(unmatched(kind.start, all.flat().filter(startsIt))).toEqual([]);
    const own = all
      .filter((each) => each.some(startsIt))
      .flatMap((each) => each.slice(each.findIndex(startsIt)));
    if (UNTRIED.includes(`${kind.start}`)) return;
    const others = Object.values(kind).filter((value) => value instanceof RegExp);
    expect(others.flatMap((pattern) => unmatched(pattern, own))).toEqual([]);
  });

  test.each(Object.entries(dumps).filter(([, value]) => value instanceof RegExp))('%s', (_, pattern) => {
    expect(unmatched(pattern, all.flat())).toEqual([]);
  });
});

test('the branches of a pattern are its alternatives and optional groups, one at a time', () => {
  const sources = branchesOf(/^(a|b(?:c)?)[|(]\|(?!d|e)|f/).map(({ source }) => source);
  expect(sources).toEqual([/^(a)[|(]\|(?!d|e)/, /^(b(?:c))[|(]\|(?!d|e)/, /f/].map(({ source }) => source));
});
