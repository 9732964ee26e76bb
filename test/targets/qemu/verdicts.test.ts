import { beforeAll, describe, expect, test } from 'vitest';
import { parseErrdef } from '../../../src/flags/errdef-line.js';
import { findingsOf } from '../../../src/results/findings.js';
import { SubtestRunner } from '../../../src/subtest/subtest-runner.js';
import { result, suite } from '../../report/made-up.js';
import { BUSY_LOOP, isPreemptible, lacksQemu, lineOf, machineFor } from './support.js';

describe.skipIf(lacksQemu)('a driver whose failures are subtle', () => {
  const machine = machineFor('test/targets/qemu/fixtures/subtle.json');

  /** Gives a function from an order of subtle.c to the outcome, with all its failures. */
  function ordersWith(shellText) {
    const runners = [];
    beforeAll(async () => {
      const settings = { fixup: { shellText }, coverAttach: true, defaultWait: 5, judgesOutages: true };
      runners.push(await SubtestRunner.prove(machine(), settings));
    });
    return async (order) => {
      const { outcome } = await runners[0].run(parseErrdef(`-n any -l 0x24 4 -a pio_r -o EQ ${order}`));
      const failures = outcome.title ? [outcome, ...(outcome.others ?? [])] : [];
      return { ...outcome, failures, names: failures.map(({ verdict, title }) => `${verdict}: ${title}`) };
    };
  }

  describe('with no workload', () => {
    const ordered = ordersWith(':');

    test('a warning does not hide the crash that follows it', async () => {
      const { names } = await ordered(1);
      expect(names).toEqual(['crash: kernel oops in subtle_probe', 'crash: kernel warning in subtle_probe']);
    });

    test('a complaint of one line is a crash', async () => {
      expect((await ordered(12)).names).toEqual(['crash: NAPI poll over its budget in exceed_budget']);
    });

    test.each([
      [16, 'call_wild_pointer', 'wild();'],
      [17, 'copy_over_stack', 'memcpy(kept, wild, sizeof(wild) - ioread32(regs + BUSY));'],
      [18, 'disable_device_twice', 'pci_disable_device(kept);'],
    ])('the crash of order %i is in %s, though no frame shows that', async (order, culprit, line) => {
      const { title, failedAt } = await ordered(order);
      expect([title.split(' in ')[1], lineOf(failedAt)]).toEqual([culprit, line]);
    });

    test('two warnings in one function are two failures', async () => {
      const { failures } = await ordered(2);
      expect(failures.map(({ failedAt }) => lineOf(failedAt))).toEqual([
        'WARN_ON(ioread32(regs + BUSY) != 1);',
        'WARN_ON(ioread32(regs + BUSY) != 2);',
      ]);
    });

    test.each([
      [3, 'subtle_probe, in await_reset', 'while (!ioread32(regs + BUSY))'],
      [4, 'subtle_probe, in await_firmware', 'while (ioread32(regs + BUSY) != 2)'],
      [5, 'take_semaphore', 'cpu_relax();'],
    ])('the endless loop of order %i is in %s', async (order, holder, line) => {
      const { names, failedAt } = await ordered(order);
      expect([names, lineOf(failedAt)]).toEqual([[`hang: ${BUSY_LOOP} in ${holder}`], line]);
    });

    test('a poll that ends after 75 s is told from an endless one, and one of 10 s is no failure', async () => {
      expect((await ordered(6)).names).toEqual(isPreemptible ? [] : ['hang: temporary lock-up in poll_for']);
      expect((await ordered(7)).verdict).toBe('undetected');
    });

    test('short sleeps without end are a hang, and those that end after 40 s are none', async () => {
      expect((await ordered(14)).names).toEqual(['hang: hung task in disable_twice']);
      expect((await ordered(15)).verdict).toBe('undetected');
    });

    test.skipIf(isPreemptible).each([
      [3, 'lock-up in subtle_probe'],
      [6, 'lock-up in poll_for'],
    ])('order %i is still known by the title that release 0.1.0 gave it', async (order, title) => {
      const { failures } = await ordered(order);
      const made = suite([result('hang', failures[0])], undefined, { known: [{ verdict: 'hang', title }] });
      expect(findingsOf(made)).toMatchObject([
        { isKnown: true, title: expect.not.stringMatching(`^${title}$`) },
      ]);
    });

    test('no wrapper of an allocator hides a leak', async () => {
      const { failures } = await ordered(8);
      expect(
        failures.map(({ title, failedAt }) => `${title}: ${/\w+(?=\()/.exec(lineOf(failedAt))}`).sort(),
      ).toEqual([
        'DMA mapping left behind by leak_by_wrappers: dma_map_sg',
        'DMA memory left behind by leak_by_wrappers: dma_alloc_noncoherent',
        'kernel memory left behind by leak_by_wrappers: kasprintf',
        'kernel memory left behind by leak_by_wrappers: kzalloc_node',
        'kernel memory left behind by leak_by_wrappers: vmalloc_user',
      ]);
    });

    test('memory that a variable, a table or an xarray holds is no leak', async () => {
      expect(await ordered(10)).toMatchObject({ verdict: 'undetected', names: [] });
    });

    test('what a driver that unbinds itself has yet to give back is no leak', async () => {
      expect((await ordered(13)).names).toEqual([]);
    });

    test("what the kernel stumbles over as it cleans up is blamed on the driver's function that took it", async () => {
      const { failures } = await ordered(11);
      expect(failures.map(({ verdict }) => verdict)).toContain('crash');
      for (const { title } of failures) expect(title).toMatch(/ (in|by) take_interrupt$/);
    });
  });

  describe('with a workload that starts at every call of the fixup', () => {
    const ordered = ordersWith('sleep 1 &');

    test('a leak is found, and the faulted read is placed at its own line', async () => {
      const { names, faultedAt } = await ordered(9);
      expect(names).toEqual(['leak: register mapping left behind by subtle_probe']);
      expect(lineOf(faultedAt)).toBe('return readl(regs + ORDER);');
    });

    test('memory that is kept is still no leak', async () => {
      expect((await ordered(10)).verdict).toBe('undetected');
    });
  });
});
