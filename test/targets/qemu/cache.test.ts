import { mkdirSync, readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, expect, test, vi } from 'vitest';
import { cacheDirectory, cached } from '../../../src/targets/qemu/host/cache.js';
import { tempDirectory } from '../../support/temp.js';

beforeEach(() => {
  vi.stubEnv('TH_CACHE', tempDirectory());
});

test('of many who want an entry at once, one fills it', async () => {
  const fill = vi.fn(async (directory) => {
    await sleep(20);
    writeFileSync(join(directory, 'file'), '');
  });
  const entries = await Promise.all([1, 2, 3].map(() => cached('entry', fill)));
  expect(entries.map((entry) => readdirSync(entry))).toEqual([['file'], ['file'], ['file']]);
  expect(fill).toHaveBeenCalledTimes(1);
});

test('a failure leaves nothing, and the next try may succeed', async () => {
  await expect(cached('entry', () => Promise.reject(new Error('broken')))).rejects.toThrow('broken');
  expect(readdirSync(cacheDirectory())).toEqual(['in-use']);
  await cached('entry', async () => {});
  expect(readdirSync(cacheDirectory())).toEqual(['entry', 'in-use']);
});

test('a cache that cannot be made says how to move it', async () => {
  vi.stubEnv('TH_CACHE', '/dev/null/cache');
  await expect(cached('entry', async () => {})).rejects.toThrow(/TH_CACHE moves it/);
});

test("past its limit the cache drops what was used longest ago, but no download, nothing in use and nothing of the user's", async () => {
  const [recent, old, older, fresh] = ['recent', 'old', 'older', 'new'].map(
    (name) => `${name}-${'0'.repeat(16)}`,
  );
  const megabyte = (directory) => writeFileSync(join(directory, 'file'), Buffer.alloc(1 << 20, 1));
  for (const [days, name] of [recent, old, older, 'linux-image-6', 'mine'].entries()) {
    const entry = join(cacheDirectory(), name);
    mkdirSync(entry, { recursive: true });
    megabyte(entry);
    const used = new Date(Date.now() - (days + 1) * 86_400_000);
    utimesSync(entry, used, used);
  }
  writeFileSync(join(cacheDirectory(), '../limit-mb'), '4\n');
  await cached(older, async () => {});
  await cached(fresh, async (directory) => megabyte(directory));
  expect(readdirSync(cacheDirectory())).toEqual(['in-use', 'linux-image-6', 'mine', fresh, older, recent]);
});

test("a download goes when it is old, but no file or kernel of the user's does", async () => {
  const theirs = ['linux-6.1/Makefile', 'linux-image-6.1.0-mine/vmlinuz', `notes-${'0'.repeat(16)}`];
  for (const name of [...theirs, 'linux-image-6.1.0-1-amd64/usr/share/doc/copyright']) {
    mkdirSync(join(cacheDirectory(), name, '..'), { recursive: true });
    writeFileSync(join(cacheDirectory(), name), 'text');
    utimesSync(join(cacheDirectory(), name.split('/')[0]), 1e9, 1e9);
  }
  writeFileSync(join(cacheDirectory(), '../limit-mb'), '0\n');
  await cached('entry', async () => {});
  expect(readdirSync(cacheDirectory())).toEqual([
    'entry',
    'in-use',
    ...theirs.map((name) => name.split('/')[0]),
  ]);
});
