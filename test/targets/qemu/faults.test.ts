import { beforeAll, describe, expect, test } from 'vitest';
import { Injector } from '../../../src/injector/injector.js';
import { packagePath } from '../../../src/support/programs.js';
import { BUSY_LOOP, lacksQemu, machineFor, started } from './support.js';

const PARAMETERS = '/sys/module/faulty/parameters';
const SURVIVED_ORDERS = [1, 4];
const FOREVER = '-c 0 0x7fffffff';

describe.skipIf(lacksQemu)('a driver that misbehaves to order', () => {
  const machine = machineFor('test/targets/qemu/fixtures/faulty.json');
  beforeAll(() => attachUnder([]));

  const places = new Map();
  const shell = async (text) => (await machine().exec(['sh', '-c', text], false)).stdout.trim();
  const seen = (parameter) => shell(`cat ${PARAMETERS}/${parameter}`);

  async function attachUnder(errdefs, setup = ':') {
    await machine().reset();
    await machine().offline();
    await shell(setup);
    const injections = errdefs.map(started);
    await machine().watch(new Injector(injections));
    await machine().online();
    return injections;
  }
  const ordered = async (order) => (await attachUnder([`-r 0 -l 0 4 -a pio_r -o EQ ${order}`]))[0];

  test.each([
    [1, 'crash', 'kernel warning in misbehave', /WARNING: .*faulty\.c/],
    [2, 'crash', 'kernel oops in misbehave', /NULL pointer dereference/],
    [3, 'crash', 'kernel panic in misbehave', /not syncing: as ordered/],
    [4, 'crash', 'slab corruption in misbehave', /Redzone overwritten/],
    [5, 'hang', 'lock-up in misbehave', /NMI received/],
    [6, 'hang', 'hung task in misbehave', /wait_for_common|wait_for_completion/],
    [7, 'hang', 'hung task in misbehave', /did not end within/],
    [8, 'crash', 'the machine reset itself', /reboot/],
    [9, 'leak', 'interrupt handler left behind by misbehave', /faulty/],
    [10, 'leak', 'register set left claimed by misbehave', /faulty/],
    [18, 'hang', 'hung task in misbehave', /wait_for_common|wait_for_completion/],
    [19, 'crash', 'kernel oops in misbehave', /NULL pointer dereference/],
    [20, 'hang', `${BUSY_LOOP} in wait_to_order`, /soft lockup|detected stall|state:R/],
    [21, 'hang', 'hung task in wait_to_order', /did not end within 600 s/],
    [22, 'hang', `${BUSY_LOOP} in wait_to_order`, /soft lockup|detected stall|state:R/],
    [23, 'hang', 'hung task in hold_lock', /process_one_work/],
    [30, 'leak', 'register mapping left behind by take_to_order', /1 call of pci_iomap/],
    [31, 'leak', 'DMA memory left behind by take_to_order', /100 bytes/],
    [32, 'leak', 'DMA mapping left behind by take_to_order', /dma_map_page/],
    [33, 'leak', 'network device left behind by take_to_order', /alloc_etherdev/],
    [34, 'leak', 'kernel memory left behind by take_to_order', /kmalloc/],
  ])('order %i is a %s: %s', async (order, kind, title, detail) => {
    const { failure } = await ordered(order);
    places.set(order, failure.place);
    expect(failure).toMatchObject({ kind, title, detail: expect.stringMatching(detail) });
    expect(failure.console).toContain('grumbling as usual');
    expect(failure.accesses.length).toBeGreaterThan(0);
    expect(machine().halted).toBe(kind !== 'leak' && !SURVIVED_ORDERS.includes(order));
  });

  test.each([
    [1, 'WARN_ON(1);'],
    [2, '*block = 0;'],
    [20, 'udelay(1);'],
    [31, 'return dma_alloc_coherent('],
  ])("the place of order %i is the line `%s` of the user's own file", async (order, text) => {
    const { file, line, excerpt } = await machine().locate(places.get(order));
    expect(file).toBe(packagePath('test/targets/qemu/fixtures/faulty/faulty.c'));
    expect(excerpt.lines[line - excerpt.firstLine]).toContain(text);
  });

  test.each([
    [35, 'by kfree_rcu'],
    [36, 'by a work item, seconds later'],
    [37, 'only with the module, which points to it'],
  ])('order %i is no leak: the memory is freed %s', async (order) => {
    expect(await ordered(order)).toMatchObject({ report: { impact: 'lost' }, failure: undefined });
  });

  test('an error and a silent failure to probe are reports', async () => {
    expect((await ordered(11)).report).toMatchObject({
      impact: 'degraded',
      message: expect.stringContaining('bad ID'),
    });
    const { report, failure } = await ordered(12);
    expect([report.impact, failure]).toEqual(['lost', undefined]);
  });

  test.each([
    [15, 'a message that the fault-free run prints too'],
    [24, 'a poll with a count of a million'],
    [25, "a poll with a count in the module's variables"],
    [26, 'a poll with a count in allocated memory'],
    [27, 'a wait of 550 s'],
    [28, 'a delay of 10 s'],
    [14, 'a poll with a deadline'],
  ])('order %i is neither a report nor a failure: %s', async (order) => {
    const { fault, report, failure } = await ordered(order);
    expect([fault.corrupted, report, failure]).toEqual([BigInt(order), undefined, undefined]);
  });

  test.each([
    [['-a pio_r -o XOR 0xf'], 0x123b],
    [['-a pio_w -o OR 0x10000'], 0x11234],
    [['-a pio_w -o NO'], 0],
    [['-a pio_w -o EQ 0xff', '-a pio_w -o AND 0x3c'], 0x3c],
    [['-a pio_w -c 1 1 -o EQ 7'], 0x1234],
  ])('registers under %j give %i', async (errdefs, value) => {
    await attachUnder(errdefs.map((flags) => `-r 0 -l 4 4 ${flags}`));
    expect(Number(await seen('echo'))).toBe(value);
  });

  test('accesses that the tap passes or repeats by itself are counted exactly', async () => {
    const [, passed, repeated] = await attachUnder([
      '-r 0 -l 0 4 -a pio_r -o EQ 13',
      '-r 0 -l 0x20 4 -a pio_r -c 300000 1 -o EQ 1',
      '-r 0 -l 0x20 4 -a pio_r -c 1000 1000000 -o OR 0x100',
    ]);
    expect([passed.count, passed.failcount, passed.fault.accesses.length]).toEqual([0, 0, 12]);
    expect(repeated.failcount).toBe(1_000_000 - (300_001 - 1000));
  });

  test.each([
    [['-a dma_w -r 0 -l 16 8 -o EQ 9'], '1,2,9,4'],
    [['-a dma_w -o XOR 0x10'], '17,18,19,20'],
    [['-a dma_w -l 0 16 -o OR 8', '-a dma_w -l 8 16 -o XOR 1'], '9,11,2,4'],
    [['-a dma_w -c 1 1 -o EQ 9'], '1,2,3,4'],
    [['-a dma_r -r 0 -l 0x1008 8 -o EQ 9'], '1,9,3,4'],
    [['-a dma_r -r 1 -o EQ 9'], '1,2,3,4'],
    [['-a dma_r dma_w -c 1 1 -o AND 1'], '1,0,1,0'],
  ])('DMA under %j returns %s', async (errdefs, words) => {
    await attachUnder(errdefs);
    expect(await seen('returned')).toBe(words);
  });

  describe.each(['INTx', 'MSI'])('%s', (kind) => {
    const interruptsUnder = async (flags) => {
      await attachUnder([`-a intr ${flags}`], `echo ${kind === 'MSI' ? 'Y' : 'N'} > ${PARAMETERS}/msi`);
      expect(await shell('grep faulty /proc/interrupts')).toContain(kind === 'MSI' ? 'MSI' : 'IO-APIC');
      return Number(await seen('interrupts'));
    };

    test('passes, is lost, and comes extra', async () => {
      expect(await interruptsUnder('-c 1 1 -o LOSE')).toBe(1);
      expect(await interruptsUnder('-o LOSE')).toBe(0);
      expect(await interruptsUnder('-o EXTRA 100')).toBe(101);
    });

    test('is delayed in guest time', async () => {
      expect(await interruptsUnder('-o DELAY 200000')).toBe(1);
      expect(Math.abs(Number(await seen('latency_ms')) - 200)).toBeLessThanOrEqual(8);
    });
  });

  test('a storm is jabber if the driver claims it, and a report if the kernel has to end it', async () => {
    const [claimed] = await attachUnder([`-r 0 -l 0x64 4 -a pio_w ${FOREVER} -o NO`]);
    await shell('sleep 10');
    expect(claimed.failure).toMatchObject({ kind: 'jabber' });

    const [declined] = await attachUnder([`-r 0 -l 0x24 4 -a pio_r ${FOREVER} -o EQ 0`]);
    await shell('sleep 10');
    expect([declined.failure, declined.report]).toMatchObject([
      undefined,
      { message: expect.stringContaining('nobody cared') },
    ]);
  });
});
