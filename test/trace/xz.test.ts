import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { findProgram } from '../../src/support/programs.js';
import { lines, read, refusal } from './helpers.js';

const FOO = { driver: 'foo' };
const ROWS = Array.from(
  { length: 30_000 },
  (_, index) => `R,0x${(index % 64).toString(16)},4,${(index * 2654435761) % 2 ** 32}`,
);
const CSV = lines('type,offset,size,value', ...ROWS);
const xz = (input, ...options) => execFileSync('xz', ['-c', '-0', ...options], { input });

describe.skipIf(!findProgram('xz'))('xz', () => {
  test.each([['-6'], ['-9e'], ['--check=crc32'], ['--check=none'], ['--block-size=100k']])(
    'reads a file made with %s',
    async (option) => {
      expect((await read(xz(CSV, option), FOO)).rows).toEqual((await read(CSV, FOO)).rows);
    },
  );

  test('names the tool for a check that it lacks', async () => {
    expect(await refusal(xz(CSV, '--check=sha256'))).toMatch('xz -dc FILE');
  });

  test('reads files that were joined', async () => {
    const joined = Buffer.concat([xz(CSV), xz(lines('W,0x0,4,1')), Buffer.alloc(4), xz(lines('W,0x0,4,2'))]);
    expect((await read(joined, FOO)).trace.length).toBe(ROWS.length + 2);
  });

  test('keeps the whole lines of a file that is cut off', async () => {
    const packed = xz(CSV);
    const { rows, warnings } = await read(packed.subarray(0, packed.length >> 1), FOO);
    expect(rows.length).toBeGreaterThan(ROWS.length / 3);
    expect(rows).toEqual((await read(CSV, FOO)).rows.slice(0, rows.length));
    expect(warnings).toEqual([expect.stringContaining('the xz data is cut off')]);
  });

  test('refuses damage, and reads on after a refusal', async () => {
    const packed = xz(CSV);
    packed[packed.length - 30] ^= 0xff;
    expect(await refusal(packed, FOO)).toMatch('the xz data is damaged');
    expect(await refusal(xz(CSV.replace('R,0x1,', 'Q,0x1,')), FOO)).toMatch('log:3: type "Q"');
    expect((await read(xz(CSV), FOO)).trace.length).toBe(ROWS.length);
  });
});
