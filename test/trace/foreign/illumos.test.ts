import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDirectory } from '../../support/temp.js';
import { read, readSource, refusal } from '../helpers.js';
import { ILLUMOS, illumosScript } from '../samples.js';

const ROWS = ['bar,2,1,pio_r,0x104,4,0xab,1,1.000000', 'bar,2,1,pio_w,0x110,2,0xff,8,3.000000'];
const DMA = illumosScript(
  { 'Log size': 3, 'DMA handle': 4, Offset: '0x0', Length: '0x800' },
  '# 0x4 0x0 1514 0x0 (0x1) 0',
  '# Access duplicated 3 times',
);
const DMA_ROWS = Array(3).fill('bar,2,4,dma_r,0x0,1514,,1,');

test("offsets count from the header's, and times from the activation", async () => {
  const { rows, trace, warnings } = await read(ILLUMOS);
  expect({ rows, warnings }).toEqual({ rows: ROWS, warnings: [] });
  expect(trace.info).toEqual({
    origin: 'illumos',
    devicePath: '/devices/bar@1',
    duration: 9,
    handleChecks: true,
    handles: [{ driver: 'bar', instance: 2, kind: 'pio', number: 1, address: 0x100, length: 0x40 }],
  });
});

test('-n renames the driver, and -i leaves the instance', async () => {
  const { trace } = await read(ILLUMOS, { driver: 'foo', instance: 0 });
  expect(trace.sites[0]).toMatchObject({ driver: 'foo', instance: 2 });
});

test('scripts in one file are one trace', async () => {
  const { rows, warnings } = await read(DMA + ILLUMOS);
  expect({ rows, warnings }).toEqual({ rows: [...DMA_ROWS, ...ROWS], warnings: [] });
  expect((await read(DMA + DMA)).warnings).toEqual([expect.stringContaining('logs the same handle')]);
});

test('a register set that was mapped in two pieces is one handle', async () => {
  const { trace } = await read(ILLUMOS + ILLUMOS.replace('0x100', '0x200'));
  expect(trace.info.handles).toMatchObject([{ number: 1, address: 0x100, length: 0x140 }]);
});

test('a directory of scripts is one trace, and errors name the script', async () => {
  const directory = tempDirectory();
  await expect(readSource(directory)).rejects.toThrow('holds no illumos test script');
  const files = { 'bar.101': ILLUMOS, 'bar.102': DMA, 'bar.test.5000': '#!/bin/ksh\n', notes: 'later' };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(directory, name), text);
  const { rows, warnings } = await readSource(directory);
  expect(rows).toEqual([...ROWS, ...DMA_ROWS]);
  expect(warnings).toEqual([`${directory}: passed over what is not an illumos script: "notes"`]);

  writeFileSync(join(directory, 'bar.102'), DMA.replace('1514', 'many'));
  await expect(readSource(directory)).rejects.toThrow('bar.102:12: this entry is damaged');
});

test('warns where entries are missing', async () => {
  const { warnings } = await read(ILLUMOS.replace(/^# 0x2.*\n/m, ''));
  expect(warnings).toEqual(['log: the log size is 2, but the script shows 1 entry']);
});

test.each([
  ['# 0x4 ', '# 0x9 ', /^log:12: access type "0x9" is unknown/],
  ['3 times', '99999999999 times', /^log:13: .*limit of 10,000,000 entries/],
  ['Instance:               2', 'Instance: two', /^log:6: Instance "two" is not a number/],
])('refuses %j changed to %j', async (right, wrong, message) => {
  expect(await refusal(DMA.replace(right, wrong))).toMatch(message);
});
