import { expect, test } from 'vitest';
import { lines, read, refusal } from '../helpers.js';
import { MMIOTRACE } from '../samples.js';

const ROWS = [
  'foo,1,2,pio_r,0x1004,4,0xbeef,1,0.000000',
  'foo,1,2,pio_w,0x1010,8,0xffffffffffffffff,1,0.500000',
];
const FOO = { driver: 'foo', instance: 1 };
const TWO_DEVICES = MMIOTRACE + lines('R 1 9.000000 2 0xf0000020 0x7 0x0 0');

test('the register set is the BAR, and offsets count from its start', async () => {
  const { rows, trace, warnings } = await read(MMIOTRACE, FOO);
  expect({ rows, warnings }).toEqual({ rows: ROWS, warnings: [] });
  expect(trace.info).toMatchObject({
    handleChecks: false,
    handles: [{ driver: 'foo', instance: 1, kind: 'pio', number: 2, length: 0x4000 }],
  });
});

test('a header that comes again adds no device', async () => {
  expect((await read(MMIOTRACE + MMIOTRACE, FOO)).rows).toEqual([...ROWS, ...ROWS]);
});

test('the driver is named by the log, or else after its address', async () => {
  const unbound = await read(MMIOTRACE);
  expect(unbound.trace.sites[0].driver).toBe('pci_00_03_1');
  expect(unbound.warnings).toEqual([expect.stringContaining('-n names it')]);
  const { rows, warnings } = await read(TWO_DEVICES, { device: 'some sound' });
  expect({ rows, warnings }).toEqual({
    rows: ['"Some Sound",0,0,pio_r,0x20,1,0x7,1,0.000000'],
    warnings: [],
  });
});

test('lists several devices, and --device picks one', async () => {
  const list = /00:03.1 {2}1111:2222 +2 accesses\n {2}02:00.0 {2}3333:4444 {2}Some Sound +1 access$/;
  expect(await refusal(TWO_DEVICES)).toMatch(list);
  expect(await refusal(TWO_DEVICES, { device: 'other' })).toMatch(list);
  for (const device of ['00:03.1', '0000:00:03.1', '1111:2222']) {
    expect((await read(TWO_DEVICES, { ...FOO, device })).rows).toEqual(ROWS);
  }
});

test('without a header, the base is a guess unless it is given', async () => {
  const headless = MMIOTRACE.replace(/^PCIDEV.*\n/gm, '');
  const guessed = await read(headless, FOO);
  expect(guessed.trace.sites.map(({ offset }) => offset)).toEqual([0x4, 0x10]);
  expect(guessed.warnings).toEqual([expect.stringMatching(/0xe0001000 .*is a guess; --base/)]);
  const given = await read(headless, { ...FOO, base: 0xe0000000n });
  expect(given.trace.sites.map(({ offset }) => offset)).toEqual([0x1004, 0x1010]);
  expect(given.warnings).toEqual([]);
  expect(await refusal(headless, { base: 0xf0000000n })).toMatch('0xe0001004 lies below --base');
  expect((await read(MMIOTRACE, { ...FOO, base: 0n })).warnings).toEqual([
    expect.stringContaining('not used'),
  ]);
});

test('warns of every access that the log has not kept', async () => {
  const losses = lines(
    'UNKNOWN 9.000000 1 0xe0001000 0f,6f,06 0x0 0',
    'MARK 0.000000 Lost 40 events.',
    'CPU:1 [LOST 2 EVENTS]',
    'R 4 9.0000',
    'W 4 9.1 1 0xe00',
  );
  const { rows, warnings } = await read(`${MMIOTRACE}${losses}R 4 9.2 1 0xe0001004 0xbe`, FOO);
  expect(rows).toEqual(ROWS);
  expect(warnings).toEqual([
    expect.stringMatching(/^log:14: the last line is cut off/),
    expect.stringMatching(/^log:9: .*1 UNKNOWN line was left out/),
    expect.stringMatching(/^log:10: .*42 events were lost/),
    expect.stringMatching(/^log:12: .*2 damaged lines were left out/),
  ]);
});

test('says that a header alone has no accesses', async () => {
  expect(await refusal(MMIOTRACE.replace(/^[RW] .*\n/gm, ''))).toMatch(
    /^log: this mmiotrace has no accesses/,
  );
});
