import { expect, test } from 'vitest';
import { lines, read, refusal } from '../helpers.js';
import { ops, QEMU_OPS, VFIO } from '../samples.js';

const FOO = { driver: 'foo' };
const bar = (change, model, address, place) => `pci_update_mappings_${change} ${model} ${address} ${place}`;
const placesOf = ({ trace }) => trace.sites.map(({ handle, offset, rows }) => [handle, offset, rows]);

test('reads ops events, with values cut to their size', async () => {
  const { rows, trace, warnings } = await read(QEMU_OPS);
  expect(rows).toEqual([
    'e1000,0,0,pio_r,0x8,4,0x80080783,1,0.000000',
    'e1000,0,0,pio_w,0xd0,2,0x1,1,0.250000',
  ]);
  expect(trace.info.handleChecks).toBe(false);
  expect(warnings).toEqual([expect.stringContaining('-n names it')]);
});

test('reads vfio accesses and interrupts', async () => {
  expect((await read(VFIO, { ...FOO, device: '05:00.0' })).rows).toEqual([
    'foo,0,2,pio_r,0x40,4,0x11,1,0.000000',
    'foo,0,3,intr,0x0,0,,1,0.500001',
    'foo,0,0,intr,0x0,0,,1,1.000000',
    'foo,0,0,pio_w,0x8,1,0x22,1,2.000000',
  ]);
});

test('follows a BAR that moves, and leaves its old place to others', async () => {
  const log = lines(
    bar('add', 'nvme', '00:04.0', '2,0xa0000000+0x1000'),
    ops('read', '0xa000001c', '0x1', 4, 'nvme'),
    bar('del', 'nvme', '00:04.0', '2,0xa0000000+0x1000'),
    bar('add', 'nvme', '00:04.0', '2,0xb0000000+0x1000'),
    ops('read', '0xa0000020', '0x1', 4, 'other'),
    ops('read', '0xb000001c', '0x1', 4, 'nvme').replace('cpu 0', 'cpu -1'),
  );
  expect(placesOf(await read(log, { device: 'nvme' }))).toEqual([[2, 0x1c, 2]]);
});

test('tells a port from memory at the same address', async () => {
  const log = lines(
    bar('add', 'pcnet', '00:04.0', '0,0xc000+0x20'),
    ops('read', '0xc004', '0x1', 4, 'flash', '0x99'),
    ops('read', '0xc010', '0x1', 2, 'pcnet-io'),
  );
  expect(placesOf(await read(log, { device: 'pcnet' }))).toEqual([[0, 0x10, 1]]);
  expect(placesOf(await read(log, { device: 'flash', base: 0n }))).toEqual([[0, 0xc004, 1]]);
  expect(await refusal(log)).toMatch('the log holds 2 devices');
  const unclear = await read(log.replace('pcnet-io', 'lance'), FOO);
  expect(unclear.warnings).toEqual([expect.stringContaining('"flash", "lance" share the BAR at 0xc000')]);
});

test('two devices of one model need their address', async () => {
  const log = QEMU_OPS + QEMU_OPS.replace('00:03.0', '00:05.0').replaceAll('0xfe0', '0xfd0');
  expect(await refusal(log, { device: 'e1000' })).toMatch(/"e1000" names 2 devices.*00:03.0.*00:05.0/s);
  expect((await read(log, { device: '00:05.0' })).trace.length).toBe(2);
});

test('guesses the base without mapping events, also in a log without names or times', async () => {
  const log = QEMU_OPS.replace(/^.*pci_update.*\n/, '').replace(/^7@[\d.]+:| name .*/gm, '');
  const { rows, warnings } = await read(log, FOO);
  expect(rows).toEqual(['foo,0,0,pio_r,0x8,4,0x80080783,1,', 'foo,0,0,pio_w,0xd0,2,0x1,1,']);
  expect(warnings).toEqual([expect.stringMatching(/0xfe000000 .*is a guess/)]);
});

test('passes over stray lines, and warns of damaged events', async () => {
  const strays = lines(
    'qemu -trace vfio_region_read -m 1G',
    '7@101.000000:memory_region_ops_read cpu 0 mr oops',
  );
  const { trace, warnings } = await read(QEMU_OPS + strays, FOO);
  expect(trace.length).toBe(2);
  expect(warnings).toEqual([expect.stringMatching(/^log:6: .*1 damaged line/)]);
});

test('says how to make the registers of a vfio device visible', async () => {
  expect(await refusal(lines(VFIO.split('\n')[1]))).toMatch(/no register accesses.*x-no-mmap=true/);
  const interrupts = await read(VFIO.replace(/^.*region.*\n/gm, ''), FOO);
  expect(interrupts.warnings).toEqual([expect.stringContaining('x-no-mmap=true')]);
});

test('an access whose timestamp has a damaged year is kept without a time', async () => {
  const { rows } = await read(VFIO.replace('2031-01-02T03:04:07Z', '9931-01-02T03:04:07Z'), FOO);
  expect(rows.at(-1)).toBe('foo,0,0,pio_w,0x8,1,0x22,1,');
});
