import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parseErrdef } from '../../../../src/flags/errdef-line.js';
import { record } from '../../../../src/record/record-driver.js';
import { SubtestRunner } from '../../../../src/subtest/subtest-runner.js';
import { packagePath } from '../../../../src/support/programs.js';
import {
  findKernel,
  moduleName,
  ownModules,
  readSettings,
  withSpareEmulators,
} from '../../../../src/targets/qemu/index.js';
import { lacksPrograms } from '../../../support/needs.js';
import { tempDirectory } from '../../../support/temp.js';
import { accessesOf, lines } from '../../../trace/helpers.js';
import { bootMachine, lacksQemu } from '../support.js';

const directory = tempDirectory();
const BLANK = { blank: 'memory' };
const ECHO = 4;
const STUCK = parseErrdef('-n any -r 0 -l 0x10 4 -a pio_r -c 0 0x7fffffff -o EQ 1');
const built = new Map();

function save(name, content) {
  writeFileSync(join(directory, name), content);
  return join(directory, name);
}

function target(driver, device, wants) {
  const parameters = wants && [`wants=${wants}`];
  return save(
    't.json',
    JSON.stringify({ kind: 'qemu', driver, modules: [built.get(driver)], parameters, device }),
  );
}

const model = (interrupts) => ({
  model: save(
    'model.ts',
    `export default (bus) => ({ registerSets: [0x100], interrupts: ${JSON.stringify(interrupts)}, read: () => 0,
      write: (set, offset, size, value) => void (offset === 0 && bus.interrupt(value)) });`,
  ),
});

const mmiotrace = (resources, ...rows) => ({
  replay: save('mmiotrace.txt', lines('VERSION 20070824', `PCIDEV 0300 12347001 11 ${resources} `, ...rows)),
});
const READS_STATUS = 'R 4 1.0 1 0xf7100010 0x0 0x0 0';

/** `echoes` are what the driver says that it found. */
async function recorded(driver, device, wants) {
  const notes = [];
  const options = { name: driver, target: target(driver, device, wants), coverAttach: true };
  const trace = await withSpareEmulators(() => record({ ...options, note: (note) => notes.push(note) }));
  const written = accessesOf(trace).filter(({ type, offset }) => type === 'pio_w' && offset === ECHO);
  const { pci, failure } = trace.info;
  return { pci, failure, echoes: written.map(({ value }) => Number(value)), notes: notes.join('\n') };
}

async function runnerFor(driver, device, wants, notes) {
  const machine = await bootMachine(target(driver, device, wants), notes);
  onTestFinished(() => machine.close());
  const settings = { coverAttach: true, defaultWait: 5, judgesOutages: true, judgesNoOps: false };
  return SubtestRunner.prove(machine, settings);
}

describe.skipIf(lacksQemu || lacksPrograms('make'))('a stand-in', () => {
  beforeAll(async () => {
    const modules = [packagePath('test/targets/qemu/fixtures/shapes')];
    const settings = readSettings(
      save('t.json', JSON.stringify({ kind: 'qemu', driver: 'picky', device: BLANK, modules })),
    );
    const options = { note: () => {} };
    for (const file of await ownModules(settings, await findKernel(settings, options), options))
      built.set(moduleName(file), file);
  });

  test.each([
    ['is blank', () => BLANK],
    [
      'replays a trace with no BARs',
      () => ({ replay: save('bare.csv', lines('type,offset,size,value', 'pio_r,0x10,4,0')) }),
    ],
  ])("that %s has the ID of the driver's table, and only the BAR that it takes", async (_, device) => {
    expect(await recorded('picky', device())).toMatchObject({
      pci: { vendor: 0x1234, device: 0x7009, bars: [{ number: 0, size: 2048 }] },
      failure: undefined,
    });
  });

  test.each([
    ['attaches', 'id'],
    ['refuses it', 'firmware'],
  ])('has just the BARs that the code of a driver names, where that %s', async (_, wants) => {
    const { bars } = (await recorded('pliant', BLANK, wants)).pci;
    expect(bars.map(({ number }) => number)).toEqual([0, 2, 4]);
  });

  test('binds a driver with no table through new_id', async () => {
    expect((await recorded('pliant', { ...BLANK, id: '1234:7005' }, 'id')).echoes).toEqual([0x1234_7005]);
  });

  test('of class 0 has its BARs, and that class in the kernel and on the bus', async () => {
    expect((await recorded('pliant', { ...BLANK, class: '000001' }, 'class')).echoes).toEqual([1, 1]);
  });

  test('that is blank gives four MSI vectors to a driver that needs them', async () => {
    expect((await recorded('pliant', BLANK, 'msi')).notes).toMatch(/ and attaches/);
  });

  test.each([
    ['the last of four MSI vectors', { msi: 4 }, {}, 'msi'],
    ['MSI-X beside a 64-bit BAR', { msix: 2 }, { 0: { kind: 'mem64' } }, 'msix'],
    ['INTx just before request_irq', {}, {}, 'intx'],
    ['INTx long before request_irq, where interrupts are remapped', { msi: 4 }, {}, 'late-intx'],
  ])('that is a model raises %s, at each attach', async (_, interrupts, bars, wants) => {
    const { echoes } = await recorded('pliant', { ...model(interrupts), bars }, wants);
    expect(echoes).toEqual(Array(11).fill(1));
  });

  test('that is a model may crash its driver with no errdef, which is a finding', async () => {
    const runner = await runnerFor('pliant', model({}), 'quotient');
    expect((await runner.faultFreeEnd()).outcome).toMatchObject({
      verdict: 'crash',
      title: expect.stringContaining('in pliant_probe'),
      needs: undefined,
    });
  });

  test('says so where a failure comes only of a missing companion', async () => {
    const runner = await runnerFor('pliant', BLANK, 'companion');
    expect((await runner.faultFreeEnd()).outcome).toMatchObject({
      verdict: 'crash',
      needs: 'a companion device (1011:0026) is missing',
    });
  });

  test('is there for an init function, whose variables are fresh at each attach', async () => {
    const { echoes, pci } = await recorded('early', model({}));
    expect([echoes, pci.device]).toEqual([Array(11).fill(1), 0x0b02]);
  });

  test.each([
    ['looks for it', 'early', undefined, 'early_init'],
    ['fails unless its driver has probed', 'picky', 'a-card-at-once', 'picky_probe'],
  ])('is faulted under an init function that %s', async (_, driver, wants, culprit) => {
    const runner = await runnerFor(driver, BLANK, wants);
    expect((await runner.run(STUCK)).outcome).toMatchObject({
      verdict: 'hang',
      title: expect.stringContaining(` in ${culprit}`),
    });
  });

  test('replays a device with a BAR of 64 GiB', async () => {
    const device = mmiotrace('f7100000 0 600000000c 0 0 0 0 1000 0 1000000000 0 0 0 0', READS_STATUS);
    expect((await recorded('pliant', device, 'size')).echoes).toEqual([64]);
  });

  test("has MSI-X where a trace shows the kernel's accesses to the table, and follows the rest", async () => {
    const write = (address, value) => `W 4 1.1 1 0x${address} 0x${value} 0x0 0`;
    const table = [
      ['0c', 1],
      ['1c', 1],
      ['00', 'fee01004'],
      ['04', 0],
      ['08', 'ef'],
    ];
    const device = mmiotrace(
      'f7100000 0 f7110000 0 0 0 0 1000 0 4000 0 0 0 0',
      READS_STATUS,
      ...table.map(([offset, value]) => write(`f71120${offset}`, value)),
      write('f7100000', 1),
      write('f7100004', 1),
    );
    expect((await recorded('pliant', device, 'msix')).notes).toMatch(
      /attaches .* all of the trace's 3 register/,
    );
  });

  test('faults the probe of a driver that does not attach to its replay, and says where it stopped', async () => {
    const notes = [];
    const device = mmiotrace(
      'f7100000 0 0 0 0 0 0 1000 0 0 0 0 0 0',
      READS_STATUS,
      'W 4 2.0 1 0xf7100004 0x1 0x0 0',
    );
    const runner = await runnerFor('pliant', device, 'firmware', notes);
    expect(notes.join()).toMatch(
      /load for pliant\.bin failed.* first 1 of the trace's 2 .* 4-byte pio_w at 0x4/,
    );
    expect((await runner.run(STUCK)).outcome).toMatchObject({
      verdict: 'hang',
      title: expect.stringContaining(' in pliant_probe'),
    });
  });

  test('gives the last words of a driver that touched no register, and the next thing to try', async () => {
    await expect(recorded('pliant', BLANK, 'nothing')).rejects.toThrow(
      /BAR 2 is not what it should be\nNext, give it the real BARs/,
    );
  });
});

test.skipIf(lacksQemu)(
  "a device's own accesses to its registers are not taken for the driver's",
  async () => {
    const disk = [
      '-blockdev',
      'null-co,node-name=d,size=16777216,read-zeroes=on',
      '-device',
      'scsi-hd,drive=d',
    ];
    const keys = {
      kind: 'qemu',
      driver: 'sym53c8xx',
      device: 'lsi53c810',
      modules: ['sd_mod'],
      qemuArgs: disk,
    };
    const fixup = [packagePath('samples/linux/disk-fixup.sh')];
    const trace = await record({ name: 'sym53c8xx', target: save('lsi.json', JSON.stringify(keys)), fixup });
    const callers = trace.sites.filter(({ type }) => type.startsWith('pio')).map(({ caller }) => caller);
    expect(callers).toEqual(callers.map(() => expect.stringMatching(/sym/)));
    expect(callers).not.toEqual([]);
  },
);
