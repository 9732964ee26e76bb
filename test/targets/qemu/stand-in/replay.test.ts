import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Replay } from '../../../../src/targets/qemu/stand-in/replay.js';
import { tempDirectory } from '../../../support/temp.js';

function read(...rows) {
  const file = join(tempDirectory(), 't.csv');
  writeFileSync(file, ['handle,type,offset,size,value,time', ...rows, ''].join('\n'));
  return Replay.read(file, 'nic', undefined, () => {});
}

const ROWS = [
  '0,pio_r,0x8,4,0x1,0',
  '0,pio_w,0x0,4,0x5,1',
  '0,dma_r,0x0,8,0x9,1',
  '2,intr,0,0,,1.5',
  '0,pio_r,0x8,4,0x2,2',
];
const access = (type, offset) => ({ type, handle: 0, offset, size: 4, caller: 'poll+0x4' });

test('reads are counted by register, and an interrupt hangs on the access before it', async () => {
  expect((await read(...ROWS)).events()).toMatchObject([
    { at: { type: 'pio_r', offset: 8 }, nth: 0, action: { value: 1n } },
    { at: { type: 'pio_w', offset: 0 }, nth: 0, action: { vector: 2, delay: 0.5 } },
    { at: { type: 'pio_r', offset: 8 }, nth: 1, action: { value: 2n } },
  ]);
});

test('an interrupt that no device could raise comes on the first vector, and within the clock', async () => {
  const replay = await read(ROWS[0], '42949672961,intr,0,0,,2000000');
  expect(replay.events()[1].action).toEqual({ vector: 0, delay: 1e6 });
});

test('it says how far a driver followed, and where it left', async () => {
  const replay = await read(...ROWS);
  const start = [access('pio_r', 8), access('pio_w', 0)];
  expect(replay.compare([...start, access('pio_r', 8)]).words).toContain('followed all');
  expect(replay.compare([...start, access('pio_r', 12)]).words).toMatch(
    /first 2 of the trace's 3 .* in poll\+0x4 with a 4-byte pio_r at 0xc .* has a 4-byte pio_r at 0x8/,
  );
});

test.each([
  ['0,pio_w,0x0,4,0x5,1', /no register read with a value/],
  ['7,pio_r,0x0,4,0x5,1', /sets are BARs 0 to 5/],
])('a trace of only %s is refused', async (row, message) => {
  await expect(read(row)).rejects.toThrow(message);
});
