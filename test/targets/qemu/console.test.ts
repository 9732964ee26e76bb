import { readFileSync } from 'node:fs';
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
  expect(console.isComplete).toBe(true);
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

  test('without a stack is the message, free of addresses', () => {
    const { failure } = read(at(1, 'BUG: Bad rss-counter state mm:ffff88800485b180 val:12'));
    expect(failure.title).toBe('kernel oops: BUG: Bad rss-counter state mm:# val:#');
  });
});

test('warnings and errors are reports, and notices are not', () => {
  const { reports } = read([...at(6, 'link up'), ...at(5, 'note'), ...at(4, 'odd'), ...at(3, 'bad')]);
  expect(reports.map(({ message }) => message)).toEqual(['odd', 'bad']);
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
