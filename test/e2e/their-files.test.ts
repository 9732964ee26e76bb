// Nothing is removed or overwritten that the product did not write.
import { mkdirSync, readdirSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { saveTrace, Trace } from '../../src/index.js';
import { withLock } from '../../src/support/lock.js';
import { User } from '../support/commands.js';

describe('--trace', () => {
  test("refuses a file of the user's, also behind a link, before it records", async () => {
    const user = new User();
    user.write('mine.csv', 'type,offset,size\npio_r,0,4\n');
    symlinkSync('mine.csv', user.path('link.csv'));
    expect(await user.refused('th record -n absent --trace link.csv')).toMatch(
      /link\.csv: it is not a trace that/,
    );
    expect(() => saveTrace(Trace.of([]), user.path('mine.csv'))).toThrow('not replaced');
    expect(user.read('mine.csv')).toBe('type,offset,size\npio_r,0,4\n');
  });

  test('replaces an empty file, and an earlier trace', () => {
    const user = new User();
    const file = user.write('t.csv', '');
    for (const offset of [0x10, 0x20])
      saveTrace(
        Trace.of([{ driver: 'd', instance: 0, handle: 0, type: 'pio_r', offset, size: 4, repcount: 1 }]),
        file,
      );
    expect(user.read('t.csv').match(/^d,.*/gm)).toEqual([expect.stringContaining('0x20')]);
  });
});

describe("the harness's directory", () => {
  test.each(['log', 'pid', 'socket', 'lock'])("is refused where it holds the user's %s", async (name) => {
    const user = User.forTest();
    user.write(name, 'mine\n');
    expect(await user.refused('th up', { env: { TH_HARNESS: user.cwd } })).toContain(
      `${name}: the harness would`,
    );
    expect([readdirSync(user.cwd), user.read(name)]).toEqual([[name], 'mine\n']);
  });

  test('may be one that an earlier release left, and may gain other files', async () => {
    const user = User.forTest();
    mkdirSync(user.harness, { mode: 0o700 });
    writeFileSync(join(user.harness, 'pid'), '99999999\n');
    writeFileSync(join(user.harness, 'log'), '');
    await user.ok('th up');
    await user.ok('th down');
    writeFileSync(join(user.harness, 'notes'), 'mine');
    expect(await user.ok('th_manage foo 0 getpath')).toBe('/devices/sim/foo@0');
  });
});

test('a lock removes nothing but claims', async () => {
  const user = new User();
  await expect(withLock(user.write('file', 'mine'), () => {})).rejects.toThrow('not a directory');
  mkdirSync(user.path('folder'));
  utimesSync(user.write('folder/old', 'mine'), 0, 0);
  await withLock(user.path('folder'), () => {});
  expect([user.read('file'), user.read('folder/old')]).toEqual(['mine', 'mine']);
});
