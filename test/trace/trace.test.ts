import { readdirSync } from 'node:fs';
import { afterEach, expect, test, vi } from 'vitest';
import { LIMITS } from '../../src/trace/limits.js';
import { RowStore } from '../../src/trace/rows.js';
import { Trace } from '../../src/trace/trace.js';
import { tempDirectory } from '../support/temp.js';
import { accessesOf } from './helpers.js';

const ACCESS = { driver: 'foo', instance: 0, type: 'pio_r', handle: 1, offset: 4, size: 8, repcount: 1 };

afterEach(() => vi.unstubAllEnvs());

test('groups rows into sites, and gives them back in order', () => {
  const accesses = [
    { ...ACCESS, value: 2n ** 64n - 1n, time: 0 },
    { ...ACCESS, type: 'pio_w', value: 0n },
    { ...ACCESS, time: 1.5 },
  ];
  const trace = Trace.of(accesses);
  expect(accessesOf(trace)).toEqual(accesses);
  expect(trace.sites.map(({ rows }) => rows)).toEqual([2, 1]);
  expect(trace.length).toBe(3);
});

test('knows a handle from the recording, or else from the site', () => {
  const handle = { driver: 'foo', instance: 0, kind: 'pio', number: 1, length: 0x100 };
  const trace = Trace.of([ACCESS, { ...ACCESS, type: 'dma_r' }], { handles: [handle] });
  expect(trace.sites.map((site) => trace.handleOf(site))).toEqual([
    handle,
    { driver: 'foo', instance: 0, kind: 'dma', number: 1 },
  ]);
});

test('rows that went to the disk come back, and leave no file', () => {
  const directory = tempDirectory();
  vi.stubEnv('TMPDIR', directory);
  const store = new RowStore(1);
  for (const length of [70_000, 100_000]) {
    for (let row = store.length; row < length; row++) store.push(row % 7, true, row, 1, row / 4);
    let right = 0;
    store.scan((site, row) => {
      if (site === right % 7 && row.value() === 2n ** 32n + BigInt(right) && row.time() === right / 4)
        right++;
    });
    expect(right).toBe(length);
  }
  expect(readdirSync(directory)).toEqual([]);
});

test('says so where the rows cannot go to the disk', () => {
  vi.stubEnv('TMPDIR', '/nonexistent');
  const store = new RowStore(0);
  expect(() => {
    for (let row = 0; row < 20_000; row++) store.push(0, false, 0, 0, 0);
  }).toThrow(/TMPDIR.*no such file/);
});

test.each([
  ['handle', LIMITS.handles, /more than 4,096 handles/],
  ['offset', LIMITS.locations, /more than 250,000 distinct locations/],
])('takes every %s up to the limit, and no more', (field, limit, message) => {
  const trace = new Trace();
  for (let number = 0; number < limit; number++) trace.append({ ...ACCESS, [field]: number });
  expect(() => trace.append({ ...ACCESS, [field]: limit })).toThrow(message);
  expect(trace.length).toBe(limit);
});
