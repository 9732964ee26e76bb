import { describe, expect, onTestFinished, test } from 'vitest';
import { parseErrdef } from '../../src/flags/errdef-line.js';
import { SubtestRunner } from '../../src/subtest/subtest-runner.js';
import { packagePath } from '../../src/support/programs.js';
import { bootMachine, lacksQemu } from '../targets/qemu/support.js';

const fixture = (name) => packagePath(`test/targets/qemu/fixtures/${name}`);
const DISK = [packagePath('samples/linux/disk-fixup.sh')];

/** `run` takes an errdef's flags, and gives the verdict and title with the subtest's end. */
async function proven(target, command, coverAttach = true) {
  const machine = await bootMachine(target);
  onTestFinished(() => machine.close());
  const runner = await SubtestRunner.prove(machine, {
    fixup: { command },
    coverAttach,
    defaultWait: 5,
    judgesOutages: true,
    judgesNoOps: false,
  });
  const named = (end) => ({
    ...end,
    name: [end.outcome.verdict, end.outcome.title].filter(Boolean).join(': '),
  });
  return {
    faultFree: named(await runner.faultFreeEnd()),
    run: async (flags) => named(await runner.run(parseErrdef(`-n any ${flags}`))),
  };
}
const catalogued = (driver, command) => proven(packagePath(`catalogue/${driver}.json`), command);

describe.skipIf(lacksQemu)('on Linux', () => {
  test("the kernel's complaints of misuse are failures, and a driver's own words are reports", async () => {
    const { run } = await proven(fixture('zoo.json'), ['true']);
    const names = [];
    for (const operand of [1, 2, 3, 4, 5, 6])
      names.push((await run(`-r 0 -l 0x24 4 -a pio_r -o EQ ${operand}`)).name);
    expect(names).toEqual([
      'crash: bad unmap in zoo_probe',
      'crash: release of a region that is not held in zoo_probe',
      'leak: DMA pool block left behind by zoo_probe',
      'crash: softirq left preemption unbalanced',
      'reported',
      'reported',
    ]);
  });

  test.each([
    ['1', '-r 1 -l 0x3e 2 -a pio_r -o OR 0x8000', 'reported'],
    ['0', '-r 0 -l 0 8 -a dma_r -o XOR 0x800', 'crash: kernel panic in cp_rx_poll'],
  ])('a fixup that sets the console to level %s changes no verdict', async (level, errdef, name) => {
    const fixup = [fixture('quiet-console-fixup.sh'), level];
    const { run } = await proven(packagePath('samples/linux/8139cp.json'), fixup, false);
    expect((await run(errdef)).name).toBe(name);
  });

  test('an empty packet does not cut the next subtest off from the network', async () => {
    const fixup = [packagePath('samples/linux/net-fixup.sh')];
    const { run } = await proven(packagePath('samples/linux/ne2k-pci.json'), fixup);
    await run('-r 0 -l 0 1 -a pio_w -o XOR 0xff');
    expect(await run('-r 0 -l 0x1f 1 -a pio_r -o XOR 1')).toMatchObject({
      name: 'undetected',
      workload: 'ok',
    });
  });

  test('a driver that recovers slowly has not hung', async () => {
    const { run } = await catalogued('ata_piix', DISK);
    expect(await run('-r 4 -l 0x2 1 -a pio_r -c 15 0x7fffffff -o EQ 0')).toMatchObject({
      name: 'reported',
      service: 'recovered',
    });
  });

  test('a storm is not blamed on the task that it interrupted', async () => {
    const { run } = await catalogued('xhci_pci', DISK);
    expect((await run('-r 2 -l 0x1c8 8 -a dma_r -o EQ 0x1215fff873bdc301')).name).toBe(
      'jabber: interrupt storm that the driver keeps claiming',
    );
  });

  test('a storm on a raised line is no loop, so the poll that follows it gets the blame', async () => {
    const { run } = await catalogued('snd_intel8x0', [packagePath('samples/linux/sound-fixup.sh')]);
    expect((await run('-r 1 -l 0x16 1 -a pio_r -c 0 0x7fffffff -o EQ 0')).name).toBe(
      'hang: lock-up in snd_intel8x0_pcm_trigger',
    );
  });

  test('a warning at each detach is one finding, and faults are still tested', async () => {
    const { faultFree, run } = await catalogued('sym53c8xx', DISK);
    expect(faultFree.name).toBe('crash: kernel warning in ___free_dma_mem_cluster');
    expect((await run('-a pio_r -c 10 1 -o XOR 1')).name).toBe('undetected');
  });

  test('a model that gives up is an error of the harness, with its reason', async () => {
    const { run } = await catalogued('vmxnet3', [packagePath('samples/linux/net-fixup.sh')]);
    // The number of the interrupt for events.
    await expect(run('-r 1 -l 0x52 1 -a dma_w -o OR 0xff0000')).rejects.toThrow(
      /^QEMU ended with SIGABRT: hardware error: .+$/,
    );
  });

  test('filling a frame buffer is no lock-up', async () => {
    expect((await catalogued('bochs', ['true'])).faultFree.name).toBe('not-triggered');
  });

  test('a driver that is built in can be faulted', async () => {
    const { faultFree, run } = await catalogued('8250_pci', ['true']);
    expect(faultFree.name).toBe('not-triggered');
    expect((await run('-a pio_r -o XOR 0xff')).outcome.fault).toMatchObject({
      type: 'pio_r',
      caller: expect.stringMatching(/serial.*\+0x/),
    });
  });
});
