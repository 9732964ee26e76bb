import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../../src/support/programs.js';
import { KernelConsole } from '../../../src/targets/qemu/diagnose/console.js';
import { blameStorm } from '../../../src/targets/qemu/diagnose/storm.js';

function read(lines, driver = 'nic') {
  const console = new KernelConsole(driver);
  const reports = lines.flatMap((line) => console.read(line) ?? []);
  return { reports, failure: console.failure(), console };
}
const at = (level, ...messages) => messages.map((message) => `<${level}>[   12.345678] ${message}`);
const stack = (...frames) => at(4, 'CPU: 0 PID: 1 Comm: sh', 'Call Trace:', ' <TASK>', ...frames, ' </TASK>');

test('a real panic is named by its first frame in the driver', () => {
  const text = readFileSync(packagePath('test/vectors/console-8139cp-panic.txt'), 'utf8');
  const { failure, console } = read(text.trimEnd().split('\n'), '8139cp');
  expect(failure).toMatchObject({ kind: 'crash', title: 'kernel panic in cp_rx_poll' });
  expect(failure.detail).toContain('skb_over_panic');
  expect(failure.detail).toContain(' cp_rx_poll+0x205/0x480 [8139cp]\n __napi_poll');
  expect(failure.detail).not.toMatch(/ \? |RAX|Code:/);
  expect([failure.place, console.isComplete]).toEqual(['cp_rx_poll+0x205', true]);
  expect(console.text).toBe(text.trimEnd().concat('\n'));
});

describe('the consoles in fixtures/console', () => {
  const directory = packagePath('test/targets/qemu/fixtures/console');
  const answers = {
    'builtin-kasan-rx': 'crash: kernel warning in e1000_clean_rx_irq',
    'builtin-kasan-tx': 'crash: kernel warning in e1000_xmit_frame',
    'builtin-slab': 'crash: slab corruption in e1000_clean_rx_ring',
    'builtin-sleep': 'crash: kernel warning in e1000_intr',
    'caller-hung': 'hang: hung task in my_reset_work',
    'caller-kasan': 'crash: kernel warning in my_rx',
    'caller-oops': 'crash: kernel oops in my_rx',
    'caller-slab': 'crash: slab corruption in my_rx',
    'caller-warn': 'crash: kernel warning in my_rx',
    'dmapool-poison': 'crash: freed DMA pool block overwritten',
    'hung-iowait': 'hang: hung task in my_reset_work',
    'lockdep-key': 'crash: kernel warning in my_remove',
    'ok-divide61': 'crash: kernel oops in my_rx',
    'ok-dmadebug': 'crash: kernel warning in my_rx',
    'ok-gpf': 'crash: kernel oops in my_rx',
    'ok-hung': 'hang: hung task in my_reset_work',
    'ok-kasan': 'crash: kernel warning in my_rx',
    'ok-kfence': 'crash: kernel oops in my_rx',
    'ok-lockdep': 'crash: kernel warning in my_rx',
    'ok-oops': 'crash: kernel oops in my_rx',
    'ok-rcu': 'hang: lock-up in my_rx',
    'ok-slab': 'crash: slab corruption in my_rx',
    'ok-ubsan': 'crash: kernel warning in my_rx',
    'ok-warn': 'crash: kernel warning in my_rx',
    'ok-warn619': 'crash: kernel warning in my_rx',
    'page-poison': 'crash: freed page overwritten in my_rx',
    'rcu-expedited': 'hang: lock-up',
    'wq-lockup': 'hang: lock-up in my_reset_work',
  };
  const answerTo = (file, driver) => {
    const { failure } = read(readFileSync(`${directory}/${file}`, 'utf8').trimEnd().split('\n'), driver);
    return `${failure?.kind}: ${failure?.title}`;
  };

  test.each(readdirSync(directory))('%s', (file) => {
    expect(answerTo(file, file.startsWith('builtin') ? 'e1000' : 'mydrv')).toBe(answers[file.slice(0, -4)]);
  });

  test.each(readdirSync(directory).filter((file) => file.startsWith('builtin')))(
    '%s, where the functions do not bear the name of the driver',
    (file) => expect(answerTo(file, 'other')).toBe(answers[file.slice(0, -4)]),
  );
});

describe('a title', () => {
  const titleOf = (...frames) =>
    read([...at(4, 'WARNING: CPU: 0 PID: 1 at a.c:1 f+0x1/0x2'), ...stack(...frames)]).failure.title;

  test('skips guessed frames, and drops what the compiler added to a name', () => {
    expect(titleOf(' ? stale+0x1/0x2 [nic]', ' poll.isra.0.cold+0x10/0x20 [nic]')).toBe(
      'kernel warning in poll',
    );
  });

  test('prefers the driver to another module, and a module to the kernel', () => {
    const frames = [' dump_stack+0x1/0x2', ' kfree+0x1/0x2', ' helper+0x1/0x2 [lib]', ' own+0x1/0x2 [nic]'];
    expect([4, 3, 2].map((count) => titleOf(...frames.slice(0, count)))).toEqual(
      ['own', 'helper', 'kfree'].map((name) => `kernel warning in ${name}`),
    );
  });

  test('does not name the task that an interrupt hit', () => {
    const interrupted = [' asm_common_interrupt+0x1/0x2', 'RIP: 0010:bystander+0x1/0x2 [nic]'];
    expect(titleOf(' <IRQ>', ' helper+0x1/0x2 [lib]', ' </IRQ>', ...interrupted)).toBe(
      'kernel warning in helper',
    );
  });

  test('of a lock-up does name what the watchdog interrupted', () => {
    const { failure } = read([
      ...at(3, 'rcu: INFO: rcu_preempt self-detected stall on CPU'),
      ...stack(
        ' rcu_sched_clock_irq+0x1/0x2',
        ' tick_sched_timer+0x1/0x2',
        ' asm_sysvec_apic_timer_interrupt+0x1/0x2',
        'RIP: 0010:poll.cold+0x4c/0x90 [nic]',
      ),
    ]);
    expect(failure).toMatchObject({ title: 'lock-up in poll', place: 'poll.cold+0x4c' });
  });

  test('does not name whoever was handed freed memory that had been written to', () => {
    const { failure } = read([
      ...at(3, 'BUG kmalloc-64 (Not tainted): Poison overwritten'),
      ...stack(' open+0x1/0x2 [nic]'),
    ]);
    expect(failure.title).toBe('slab corruption: freed memory was written to');
  });

  test('without a stack is the message, free of addresses', () => {
    const { failure } = read(at(1, 'BUG: Bad rss-counter state mm:ffff88800485b180 val:12'));
    expect(failure.title).toBe('kernel oops: BUG: Bad rss-counter state mm:# val:#');
  });
});

test('warnings and errors are reports, and notices are not', () => {
  const { reports } = read([...at(6, 'link up'), ...at(5, 'note'), ...at(4, 'odd'), ...at(3, 'bad')]);
  expect(reports.map(({ message }) => message)).toEqual(['odd', 'bad']);
});

test.each([
  'WARNING: bad checksum in EEPROM, using defaults',
  'BUG: ring full, dropping the frame',
  'BUG in ring (tx): full',
  'Oops: no carrier',
  'INFO: task queue is full',
])("a driver's own %j is a report", (message) => {
  expect(read(at(3, message))).toMatchObject({ failure: undefined, reports: [{ message }] });
});

test('a stack with no end mark silences no later report', () => {
  const dump = at(
    4,
    'CPU: 0 PID: 1 Comm: sh',
    'Hardware name: QEMU',
    'Call Trace:',
    ' <IRQ>',
    ' f+0x1/0x2',
    ' </IRQ>',
  );
  expect(read([...dump, ...at(3, 'bad')]).reports.map(({ message }) => message)).toEqual(['bad']);
});

test('a transmit timeout is one report, though the kernel words it as a warning', () => {
  const timeout = 'NETDEV WATCHDOG: eth0 (nic): transmit queue 0 timed out';
  const { reports, failure } = read([
    ...at(4, '------------[ cut here ]------------', timeout),
    ...at(4, 'WARNING: CPU: 0 PID: 0 at net/sched/sch_generic.c:525 dev_watchdog+0x207/0x210'),
    ...stack(' call_timer_fn+0x1/0x2'),
    ...at(4, '---[ end trace 0000000000000000 ]---'),
  ]);
  expect([failure, reports.map(({ message }) => message)]).toEqual([undefined, [timeout]]);
});

test('a lock-up amid a flood of interrupts is jabber', () => {
  const { failure } = read(at(0, 'watchdog: BUG: soft lockup - CPU#0 stuck for 22s! [sh:1]'));
  expect([blameStorm(failure, 10).kind, blameStorm(failure, 1e6).kind]).toEqual(['hang', 'jabber']);
});

test('any console gives a title of one line, or none', () => {
  const start = fc.constantFrom('', '<3>', '<0>[ 1.0] BUG: ', 'Kernel panic - not syncing', ' f+0x1/0x2 [');
  const line = fc.tuple(start, fc.string({ unit: 'binary' })).map((parts) => parts.join(''));
  fc.assert(
    fc.property(fc.array(line), (lines) => {
      expect(read(lines).failure?.title ?? '').not.toMatch(/\p{Cc}/u);
    }),
  );
});

test("a slab report's detail leaves out the hex dump, and the console keeps it", () => {
  const kernel = new KernelConsole('nvme');
  const dump = 'Redzone  ffff888006700000: bb bb bb bb  ....';
  for (const line of [
    'BUG kmalloc-4k (Not tainted): Poison overwritten',
    dump,
    ' nvme_remove+0x1/0x2 [nvme]',
  ])
    kernel.read(`<3>[ 1.000000] ${line}`);
  expect(kernel.failure().detail).toMatch(/Poison overwritten\n.*nvme_remove/);
  expect(kernel.text).toContain(dump);
});
