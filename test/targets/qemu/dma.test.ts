import { describe, expect, test } from 'vitest';
import { AccessLog } from '../../../src/access/log.js';
import { parseErrdef } from '../../../src/flags/errdef-line.js';
import { logSettingsFrom } from '../../../src/flags/log-settings.js';
import { parseFlags } from '../../../src/flags/scan.js';
import { Injector } from '../../../src/injector/injector.js';
import { SubtestRunner } from '../../../src/subtest/subtest-runner.js';
import { lacksQemu, lineOf, machineFor } from './support.js';

const SETTINGS = { fixup: { shellText: ':' }, coverAttach: true, defaultWait: 5, judgesOutages: true };

async function logOf(machine, attaches) {
  const log = new AccessLog(logSettingsFrom(parseFlags(['-a', 'dma'])));
  await machine.reset();
  await machine.offline();
  await machine.watch(new Injector([], log));
  for (let count = 0; count < attaches; count++) {
    await machine.offline();
    await machine.online();
  }
  return {
    handles: log.handleLogs.map(({ handle: { number, length, memory } }) => [number, length, memory]),
    transfers: log.accesses().map(({ type, handle, offset, size }) => [type, handle, offset, size]),
  };
}

async function outcomeOf(machine, flags) {
  const runner = await SubtestRunner.prove(machine, SETTINGS);
  return (await runner.run(parseErrdef(`-n any -a dma_r ${flags}`))).outcome;
}

describe.skipIf(lacksQemu)("DMA of one of QEMU's devices", () => {
  const machine = machineFor('test/targets/qemu/fixtures/rings.json');

  test('a handle is an allocation, a mapping or a whole scatter list, numbered from each attach', async () => {
    const { handles, transfers } = await logOf(machine(), 2);
    expect(handles).toEqual([
      [0, 64, 'coherent'],
      [1, 100, 'streaming'],
      [2, 128, 'streaming'],
    ]);
    const once = [
      ['dma_r', 0, 32, 8],
      ['dma_r', 1, 0, 100],
      ['dma_r', 2, 72, 16],
    ];
    expect(transfers).toEqual([...once, ...once]);
  });

  test('only those that the driver still holds are listed', async () => {
    await machine().reset();
    const { handles } = await machine().inspect();
    expect(handles.filter(({ kind }) => kind === 'dma')).toMatchObject([{ number: 0, length: 64 }]);
  });

  test.each([
    ['-r 0 -l 32 8 -o XOR 1', 32, 'status = READ_ONCE(done->status);', 'status of struct descriptor'],
    [
      '-r 0 -l 32 8 -o XOR 0x10000000000',
      37,
      'length = READ_ONCE(done->length);',
      'length of struct descriptor',
    ],
    ['-r 1 -l 48 8 -o XOR 1', 48, 'bad = memchr_inv(packet, 0, PACKET);', undefined],
  ])('under %s the bad byte at %i is read by `%s`', async (flags, readOffset, line, field) => {
    const { verdict, fault, faultedAt } = await outcomeOf(machine(), flags);
    expect([verdict, fault.readOffset, lineOf(faultedAt)]).toEqual(['crash', readOffset, line]);
    expect(faultedAt.source.field).toBe(field);
  });

  test('bytes that nobody reads have no reader', async () => {
    const { verdict, fault } = await outcomeOf(machine(), '-r 2 -o XOR 1');
    expect([verdict, fault.caller]).toEqual(['undetected', undefined]);
  });
});

describe.skipIf(lacksQemu)('DMA of a blank device', () => {
  const machine = machineFor('test/targets/qemu/fixtures/rings-blank.json');

  test("is the driver's loads from its coherent memory, but for those of its own pointers", async () => {
    expect((await logOf(machine(), 1)).transfers).toEqual([
      ['dma_r', 0, 32, 4],
      ['dma_r', 0, 36, 4],
    ]);
  });

  test('is faulted at the load', async () => {
    const { title, fault, faultedAt } = await outcomeOf(machine(), '-r 0 -l 36 4 -o XOR -1');
    expect([title, fault.corrupted, lineOf(faultedAt)]).toEqual([
      'kernel warning in use_ring',
      '0xffffffff',
      'length = READ_ONCE(done->length);',
    ]);
  });
});
