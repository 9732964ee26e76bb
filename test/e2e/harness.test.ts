import { chmodSync, existsSync, mkdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lastStatus, User, until } from '../support/commands.js';
import { lacksPrograms } from '../support/needs.js';

const DOORBELL = 'th_define -n foo -i 0 -r 1 -l 0x8100 4 -a pio_r';
const TRAFFIC = 'th exec -n foo -i 0 traffic';
const harnessPid = (user) => Number(readFileSync(join(user.harness, 'pid'), 'utf8'));

/** A fresh status line of a running th_define. */
async function statusOf(user, definition, command = 'broadcast') {
  definition.stdout = '';
  await user.ok(`th_manage foo 0 ${command}`);
  await until(() => definition.stdout.endsWith('\n'));
  return lastStatus(definition);
}

describe('th_manage', () => {
  test.each([
    ['start foo 0', 'th_manage foo 0 start'],
    ['foo start 0', 'th_manage foo 0 start'],
    ['getstate /devices/sim/foo@0', 'th_manage /devices/sim/foo@0 getstate'],
  ])('%s is shown the right order', async (words, right) => {
    expect(await new User().refused(`th_manage ${words}`)).toContain(right);
  });

  test.each([
    ['NFC', 'NFD'],
    ['NFD', 'NFC'],
  ])('names written in %s are found in %s', async (written, typed) => {
    const user = User.forTest();
    const source = `export default { name: 'café', attach: () => 0, detach: () => 0, workloads: { señal: ({ print }) => print('ran') },
      device: () => ({ registerSets: [4], read: () => 0, write() {} }) };`;
    user.env.TH_TARGET = user.write('driver.js', source.normalize(written));
    expect(await user.ok('th_manage café 0 getstate'.normalize(typed))).toContain('online');
    expect(await user.ok('th exec -n café señal'.normalize(typed))).toBe('ran');
  });

  test('shows and changes the state of an instance, by name or by path', async () => {
    const user = User.forTest();
    const path = await user.ok('th_manage foo 2 getpath');
    expect(path).toMatch(/^\/devices\//);
    const handles = await user.ok(`th_manage ${path} get_handles`);
    expect(handles).toMatch(/^ {2}foo 2 PIO reg set 1 off 0x0 len 0x8200$/m);
    expect(handles).toMatch(/^ {2}foo 2 DMA handle no 2 len 0x800 addr 0x\w+$/m);
    expect(handles).toMatch(/^ {2}foo 2 INTR$/m);
    await user.ok(`th_manage ${path} offline`);
    expect(await user.ok('th_manage foo 2 getstate')).toBe(`${path} offline not_busy`);
    expect(await user.ok('th_manage foo 2 get_handles')).toBe('');
    await user.ok('th_manage foo 2 online');
    await user.ok('th exec -n foo -i 2 --background traffic 1e12');
    expect(await user.ok('th_manage foo 2 getstate')).toBe(`${path} online busy`);
  });

  test('an errdef counts only between start and stop, and only on its instance', async () => {
    const user = User.forTest();
    const definition = await user.define(`${DOORBELL} -c 100 1`, 'foo 0');
    for (const line of [
      `${TRAFFIC} 3`,
      'th_manage foo 0 start',
      `${TRAFFIC} 5`,
      'th exec -n foo -i 1 traffic 7',
      'th_manage foo 0 stop',
      `${TRAFFIC} 9`,
    ])
      await user.ok(line);
    expect(await statusOf(user, definition)).toMatchObject({ ft: 0, ac: 95, fc: 1 });
  });

  test('each clear command zeroes no more than it should', async () => {
    const user = User.forTest();
    const waiting = await user.define(`${DOORBELL} -c 50 2 -f 1`, 'foo 0');
    const faulting = await user.define(`${DOORBELL} -c 0 50 -f 1 -o OR 0`, 'foo 0');
    const spent = await user.define(`${DOORBELL} -c 0 1 -f 1 -o OR 0`, 'foo 0');
    await user.ok('th_manage foo 0 start');
    await user.run(`${TRAFFIC} 1`);
    expect(await user.ok('th_manage foo 0 getstate')).toContain(' down ');

    expect(await statusOf(user, faulting, 'clear_acc_chk')).toMatchObject({ fc: 49, chk: 1 });
    expect(lastStatus(await spent.ended)).toMatchObject({ chk: 0, s: -32, message: 'a handle is faulted' });
    expect(await statusOf(user, waiting, 'clear_errors')).toMatchObject({ ac: 49, fc: 2, chk: 1 });
    expect(lastStatus(await faulting.ended)).toMatchObject({ fc: 0, chk: 0 });
    await user.ok('th_manage foo 0 clear_errdefs');
    expect(lastStatus(await waiting.ended)).toMatchObject({ ft: 0, ac: 0, fc: 0, chk: 0 });
  });

  test('a crash shows in the status, and offline and online revive the instance', async () => {
    const user = User.forTest();
    const definition = await user.define(
      'th_define -P /devices/sim/foo_naive@0 -r 1 -l 0x8104 4 -o EQ 99',
      'foo_naive 0',
    );
    await user.ok('th_manage foo_naive 0 start');
    expect(await user.run('th exec -n foo_naive -i 0 traffic')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('crash: '),
    });
    expect(lastStatus(await definition.ended)).toMatchObject({
      s: 16,
      message: expect.stringMatching(/^crash: .* in reclaim$/),
    });
    for (const line of [
      'th_manage foo_naive 0 offline',
      'th_manage foo_naive 0 online',
      'th exec -n foo_naive -i 0 traffic',
    ])
      await user.ok(line);
  });
});

describe('th_define', () => {
  test('-w prints the status at each interval, and ends it', async () => {
    const { status, stdout } = await User.forTest().run(`${DOORBELL} -w 3 1`);
    expect([status, stdout]).toEqual([0, '0:0:0:1:0:0:16:""\n'.repeat(3)]);
  });

  test("-w runs out in the target's time, long before the wall clock says so", async () => {
    const user = User.forTest();
    const lossy = await user.define('th_define -n foo -i 0 -a intr -c 0 0x7fffffff -w 600', 'foo 0');
    await user.ok('th exec -n foo -i 0 --background traffic 1e12');
    await user.ok('th_manage foo 0 start');
    expect(lastStatus(await lossy.ended)).toMatchObject({
      s: -16,
      message: 'device.stall: an interrupt went missing',
    });
  });

  test('SIGALRM ends it with a last status', async () => {
    const definition = await User.forTest().define(`${DOORBELL} -c 7`, 'foo 0');
    definition.child.kill('SIGALRM');
    expect((await definition.ended).status).toBe(0);
    expect(lastStatus(definition).ac).toBe(7);
  });

  test('-c counts from 1 under TH_COMPAT=illumos', async () => {
    const user = User.forTest({ TH_COMPAT: 'illumos' });
    const definition = await user.define(`${DOORBELL} -c 3 1`, 'foo 0');
    await user.ok('th_manage foo 0 start');
    await user.ok(`${TRAFFIC} 2`);
    expect(await statusOf(user, definition, 'clear_errors')).toMatchObject({ ft: 0, ac: 1, fc: 1 });
    await user.ok(`${TRAFFIC} 1`);
    const { ft, ac } = lastStatus(await definition.ended);
    expect([ft > 0, ac]).toEqual([true, 0]);
  });

  test('UNPLUG takes the device away until the instance has been offline', async () => {
    const user = User.forTest();
    const definition = await user.define(`${DOORBELL} -c 2 -o UNPLUG`, 'foo 0');
    await user.ok('th_manage foo 0 start');
    expect((await user.run(TRAFFIC)).stdout).toContain('received 2,');
    expect(lastStatus(await definition.ended).s).toBe(-32);
    expect((await user.run(TRAFFIC)).status).toBe(1);
    for (const line of ['th_manage foo 0 offline', 'th_manage foo 0 online', TRAFFIC]) await user.ok(line);
  });

  test.skipIf(lacksPrograms('script'))('says what starts it, on a terminal only', async () => {
    const user = User.forTest();
    const line = 'th_define -P /devices/sim/foo@2 -w 1';
    expect(await user.ok(['script', '-qec', line, '/dev/null'])).toContain(
      'start it with: th_manage foo 2 start',
    );
    expect((await user.run(line)).stderr).toBe('');
  });

  test.each([
    ['-n foo -r 9', /matches no handle of foo/],
    ['-n foo -i 0 -r 0 -a pio -l 0x100 4', /matches no handle/],
    ['-n se -a dma', /matches no handle of se/],
    ['-n foo -a pio_r -o NO', /operator NO/],
    ['-n fo', /did you mean "foo"/],
    ['-n foo -i 4', /no instance 4/],
    ['-P /devices/nowhere', /unknown device path/],
    ['-i 0', /-n or -P/],
    ['-n foo -p rar', /did you mean "rare"/],
  ])('refuses %s', async (flags, message) => {
    expect(await User.forTest().refused(`th_define ${flags}`)).toMatch(message);
  });
});

describe('the background harness', () => {
  test('is shared by twenty th_defines that start at once, and loses the errdef of one that is killed', async () => {
    const user = User.forTest();
    const bits = Array.from({ length: 20 }, (_, index) => 1 << (index + 4));
    const jobs = bits.map((bit) => user.start(`${DOORBELL} -o XOR ${bit}`));
    await until(
      async () => (await user.run('th_manage foo 0 broadcast')) && jobs.every(({ stdout }) => stdout !== ''),
    );
    const [killed, ...others] = jobs;
    killed.child.kill('SIGKILL');
    await killed.ended;
    await user.ok('th_manage foo 0 start');
    await user.ok(`${TRAFFIC} 1`);
    const readBack = bits.slice(1).reduce((value, bit) => value ^ bit, 0x1001);
    for (const job of others)
      expect(lastStatus(await job.ended).message).toContain(`reads back as 0x${readBack.toString(16)}`);
  });

  test('that is killed gives its clients a clear error, and the next command starts another', async () => {
    const user = User.forTest();
    const definition = await user.define(DOORBELL, 'foo 0');
    const first = harnessPid(user);
    process.kill(first, 'SIGKILL');
    expect(await definition.ended).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('harness has gone'),
    });
    await user.ok(TRAFFIC);
    expect(harnessPid(user)).not.toBe(first);
  });

  test('stops when idle, and on th down', async () => {
    const user = User.forTest({ TH_IDLE: '1' });
    const socket = join(user.harness, 'socket');
    await user.ok('th_manage foo 0 getpath');
    await until(() => !existsSync(socket));
    await user.ok('th up');
    expect(existsSync(socket)).toBe(true);
    await user.ok('th down');
    expect(existsSync(socket)).toBe(false);
  });

  test('says so when it runs another target, or when its target does not load', async () => {
    const user = User.forTest();
    const broken = user.write('broken.js', 'export default {');
    expect(await user.refused(['th', 'up', '--target', broken])).toMatch(/broken\.js:1/);
    await user.ok('th up');
    expect(await user.refused('th_manage foo 0 getpath', { env: { TH_TARGET: broken } })).toMatch(
      /running the sample drivers.*th down/,
    );
  });

  test('lives in a directory that only its user can enter', async () => {
    const user = User.forTest();
    await user.ok('th up');
    expect(statSync(user.harness).mode & 0o777).toBe(0o700);
    mkdirSync(user.path('open'), { mode: 0o755 });
    user.write('open/file', '');
    expect(await user.refused('th up', { env: { TH_HARNESS: user.path('open') } })).toContain(
      'other users can enter it',
    );
  });

  test.skipIf(process.getuid() !== 0)('cannot be reached by another user', async () => {
    const user = User.forTest();
    await user.ok('th up');
    chmodSync(dirname(user.harness), 0o755);
    const probe = `net.connect(process.argv[1], () => process.exit(0)).on('error', (error) => console.log(error.code))`;
    expect(
      await user.ok([process.execPath, '-e', probe, join(user.harness, 'socket')], {
        uid: 65534,
        gid: 65534,
        cwd: '/',
      }),
    ).toBe('EACCES');
  });
});
