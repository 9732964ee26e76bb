import { expect, test } from 'vitest';
import { AccessLog } from '../../src/access/log.js';
import { logSettingsFrom } from '../../src/flags/log-settings.js';
import { parseFlags } from '../../src/flags/scan.js';
import { NothingLogged, recordInstance, traceOf } from '../../src/record/instance-log.js';
import { bootDriver } from '../targets/sim/machine.js';

const COUNTS_TO_THREE = `
  const regs = ddi_regs_map_setup(dip, 0);
  for (const value of [1, 2, 3]) ddi_put32(regs, 0x10, value);
  ddi_regs_map_free(regs);`;

async function recorded(flags, { attach = COUNTS_TO_THREE, ...options } = {}) {
  const { machine } = await bootDriver({ attach });
  const log = new AccessLog(logSettingsFrom(parseFlags(`-n test ${flags}`.split(' '))));
  const notes = [];
  const recording = await recordInstance(machine, {
    log,
    coverAttach: false,
    note: (note) => notes.push(note),
    ...options,
  });
  return { recording, notes, values: recording.accesses.map(({ value }) => Number(value)).join('') };
}

test('without a fixup, ten cycles of detach and attach are logged', async () => {
  const { recording, notes, values } = await recorded('-a log');
  expect([values, notes]).toEqual(['123'.repeat(10), []]);
  expect(recording.handles).toMatchObject([
    { driver: 'test', kind: 'pio', number: 0, length: 256, missed: undefined },
  ]);
});

test('a log that fills keeps its first entries, ends the cycles, and says so', async () => {
  const { recording, notes, values } = await recorded('-a log -c 4');
  expect([values, recording.handles[0].missed]).toEqual(['1231', 2]);
  expect(notes).toEqual([
    expect.stringMatching(/filled before the workload ended, and holds the first 4 entries/),
  ]);
});

test('a log that wraps keeps its last entries', async () => {
  expect((await recorded('-a log -c 4 -x w')).values).toBe('3123');
});

test('a stop keeps what has been logged', async () => {
  let asked = 0;
  expect((await recorded('-a log', { isStopped: () => ++asked > 2 })).values).toBe('123123');
});

test('a driver that fails with no fault in force gives no trace', async () => {
  const attach = `${COUNTS_TO_THREE} if (attaches > 3) throw new Error('broke');`;
  await expect(recorded('-a log', { attach })).rejects.toThrow(/failed while it was recorded.*broke/s);
});

test('an empty log is a trace only where the driver failed before its first access', async () => {
  const { recording } = await recorded('-a log intr');
  expect(() => traceOf([recording], {})).toThrow(NothingLogged);
  const { info, length } = traceOf([{ ...recording, failure: 'lock-up in probe' }], {});
  expect([length, info.failure, info.handles.length]).toEqual([0, 'lock-up in probe', 1]);
});

test("several instances make one trace, which names no one device's path", async () => {
  const { recording } = await recorded('-a log -c 3');
  const second = { ...recording, device: { ...recording.device, instance: 1 }, seconds: 7 };
  const trace = traceOf([recording, second], {});
  expect([trace.length, trace.info.devicePath, trace.info.duration]).toEqual([6, undefined, 7]);
  expect(traceOf([recording], {}).info.devicePath).toBe(recording.device.path);
});
