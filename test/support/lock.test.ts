import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { withLock } from '../../src/support/lock.js';
import { packagePath } from '../../src/support/programs.js';
import { tempDirectory } from './temp.js';

const newLock = () => join(tempDirectory(), 'lock');

function claimed(path, name) {
  mkdirSync(path);
  writeFileSync(join(path, name), '');
  return join(path, name);
}

test('of many processes that find an abandoned lock, one at a time gets it', async () => {
  const path = newLock();
  const counter = `${path}.count`;
  writeFileSync(counter, '0');
  const deadClaim = `${spawnSync('true').pid}@${encodeURIComponent(hostname())}@0`;
  claimed(path, deadClaim);
  // Each holder leaves a dead process's claim behind, so that every turn is a race to break it.
  const script = `
    import { readFileSync, writeFileSync } from 'node:fs';
    import { withLock } from ${JSON.stringify(packagePath('dist/support/lock.js'))};
    const [path, counter, deadClaim] = process.argv.slice(1);
    for (let turn = 0; turn < 25; turn++) {
      await withLock(path, async () => {
        const count = Number(readFileSync(counter, 'utf8'));
        await new Promise((resolve) => setTimeout(resolve, 1));
        writeFileSync(counter, String(count + 1));
        writeFileSync(path + '/' + deadClaim, '');
      });
    }`;
  const args = ['--input-type=module', '-e', script, path, counter, deadClaim];
  const ends = Array.from({ length: 4 }, () =>
    once(spawn(process.execPath, args, { stdio: 'inherit' }), 'exit'),
  );
  expect((await Promise.all(ends)).map(([status]) => status)).toEqual([0, 0, 0, 0]);
  expect(readFileSync(counter, 'utf8')).toBe('100');
});

test("another host's claim holds until it is no longer renewed", async () => {
  const path = newLock();
  const claim = claimed(path, '1@elsewhere@0');
  let isEntered = false;
  const waiter = withLock(path, () => {
    isEntered = true;
  });
  await sleep(100);
  expect(isEntered).toBe(false);
  utimesSync(claim, 0, 0);
  await waiter;
  expect(isEntered).toBe(true);
});

test('a lock leaves nothing behind, even when its action throws', async () => {
  const path = newLock();
  await expect(withLock(path, () => Promise.reject(new Error('broke')))).rejects.toThrow('broke');
  expect(existsSync(path)).toBe(false);
});

test('the link that an earlier release left is no obstacle', async () => {
  const path = newLock();
  symlinkSync('12345', path);
  expect(await withLock(path, () => 'entered')).toBe('entered');
});
