import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { errdefsIn, FOO_FIXUP, lastStatus, masterOf, resultsIn, User, until } from '../support/commands.js';

const directoryOf = ({ stdout }) => stdout.trimEnd().split('\n').at(-1);
const rowsOf = (directory) =>
  readFileSync(join(directory, 'trace.csv'), 'utf8')
    .match(/^foo,.*/gm)
    .map((line) => line.split(','));

describe('th_define -a log', () => {
  test('logs two instances at once, whose master scripts then run at once', async () => {
    const user = User.forTest();
    const logs = await Promise.all(
      [0, 1].map((instance) => user.run(`th_define -n foo -i ${instance} -a log -C why -e ${FOO_FIXUP} 8`)),
    );
    const directories = logs.map(directoryOf);
    expect(new Set(directories).size).toBe(2);
    await Promise.all(directories.map((directory) => user.ok([masterOf(directory)], { cwd: directory })));
    for (const [instance, directory] of directories.entries()) {
      expect(readFileSync(join(directory, 'foo.0'), 'utf8')).toMatch(/# Comment: +why/);
      expect(resultsIn(directory).length).toBeGreaterThan(50);
      expect(
        resultsIn(directory).filter(
          ({ errdef, result }) => !errdef.includes(`-i ${instance} `) || !result.startsWith('success'),
        ),
      ).toEqual([]);
    }
  });

  test.each([
    ['SIGALRM', (_, job) => job.child.kill('SIGALRM')],
    ['clear_errdefs', (user) => user.ok('th_manage foo 0 clear_errdefs')],
  ])('shows how full its logs are, and writes its scripts after %s', async (_, stop) => {
    const user = User.forTest();
    const job = user.start(`th_define -n foo -i 0 -a log pio -x w -c 50 -e ${FOO_FIXUP} 1e12`);
    await until(
      async () =>
        (await user.run('th_manage foo 0 broadcast')) &&
        job.stdout.includes('register set 1: 50 of 50 entries (100% full)'),
    );
    await stop(user, job);
    expect((await job.ended).status).toBe(0);
    expect(job.stderr).toContain('holds the last 50 entries');
    expect(rowsOf(directoryOf(job))).toHaveLength(100);
  });

  test('-s limits the time, and asks the default workload for more than ten cycles', async () => {
    const directory = await User.forTest().ok('th_define -n foo -i 0 -a intr -s 2');
    const times = rowsOf(directory).map((row) => Number(row[8]));
    expect(times.length).toBeGreaterThan(100);
    expect(times.at(-1)).toBeCloseTo(2, 1);
  });

  test('-x r logs repeated I/O singly, and ~t without times', async () => {
    const user = User.forTest();
    const fifo = async (flags) =>
      rowsOf(await user.ok(`th_define -n foo -i 0 -r 0 -l 0x10 2 -a log pio${flags}`)).map((row) =>
        [row[7], row[8] !== ''].join(),
      );
    expect(await fifo('')).toEqual(Array(10).fill('4,true'));
    expect(await fifo(' -x r~t')).toEqual(Array(40).fill('1,false'));
  });

  test('injects too when it has an operator and a failcount', async () => {
    const { stdout } = await User.forTest().run(
      `th_define -n foo -i 0 -r 1 -l 0x8100 4 -a log pio_r -c 5 2 -o EQ 0x77 -e ${FOO_FIXUP}`,
    );
    const [status, directory] = stdout.trimEnd().split('\n');
    expect(lastStatus({ stdout: status })).toMatchObject({
      ac: 0,
      fc: 0,
      message: expect.stringContaining('reads back as 0x77'),
    });
    expect(rowsOf(directory)).toHaveLength(6);
  });

  test('without -i, gives each instance its own scripts', async () => {
    const directory = await User.forTest().ok('th_define -n foo -a log intr');
    expect([0, 1, 2, 3].map((number) => errdefsIn(join(directory, `foo.${number}`))[0].slice(0, 11))).toEqual(
      [0, 1, 2, 3].map((number) => `-n foo -i ${number}`),
    );
  });

  test('keeps the log where the policy selects nothing from it', async () => {
    const user = User.forTest();
    expect(await user.refused('th_define -n foo -i 0 -a intr -p onebyte')).toMatch(
      /selects nothing.*try -p unbiased.*kept in foo\.trace/s,
    );
    await user.ok(['th', 'generate', ...readdirSync(user.cwd)]);
  });
});

describe('a fixup', () => {
  const user = new User();
  const record = (name, text, ...args) => [
    'th',
    'record',
    '-n',
    'foo',
    '-i',
    '1',
    '--trace',
    `${name}.csv`,
    '-e',
    user.write(name, text, 0o755),
    ...args,
  ];
  const rows = (name) => user.read(`${name}.csv`).match(/^foo,.*/gm);

  test('is told the instance and the phase, and gets its arguments unchanged', async () => {
    const text =
      '#!/bin/sh\necho "$DRIVER_NAME $DRIVER_INSTANCE $DRIVER_UNCONFIGURE$DRIVER_CONFIGURE $# $1 $(th_manage "$DRIVER_PATH" getstate)" >>calls\n';
    await user.ok(record('tell', text, '-a b', ''));
    const call = (phase) => `foo 1 ${phase} 2 -a b /devices/sim/foo@1 online not_busy\n`;
    expect(user.read('calls')).toBe(call('10') + call('01') + call('10'));
  });

  test.skipIf(process.platform !== 'linux')(
    'may leave its workload with &, and gets the same trace as with --background',
    async () => {
      const fixup = (start) =>
        `#!/bin/sh\n[ "$DRIVER_CONFIGURE" = 1 ] || exit 0\nth exec plumb\n${start}\nsleep 0.1\n`;
      await user.ok(record('flag', fixup('th exec --background traffic 4')));
      await user.ok(record('ampersand', fixup('th exec traffic 4 >/dev/null &')));
      expect(rows('ampersand')).toEqual(rows('flag'));
      expect(rows('flag').filter((row) => row.includes('intr'))).toHaveLength(4);
    },
  );

  test('has what it left running stopped', async () => {
    const text = `#!/bin/sh\n[ "$DRIVER_CONFIGURE" = 1 ] || exit 0\nsleep 600 &\necho $! >pid\n`;
    const [program, ...args] = record('daemon', text);
    await user.ok([program, args.shift(), '-s', '1', ...args]);
    const state = async () =>
      (await user.run(['ps', '-o', 'stat=', '-p', user.read('pid').trim()])).stdout.trim();
    await expect.poll(state, { timeout: 60_000 }).toMatch(/^Z?$|^Z/);
  });

  test.each([
    ['crlf', '#!/bin/sh\r\nexit 0\r\n', /crlf:1: it has Windows line endings.*dos2unix/],
    ['bom', '\ufeff#!/bin/sh\n', /bom:1: it starts with a byte-order mark/],
    ['utf16', Buffer.from('\ufeff#!/bin/sh\r\n', 'utf16le'), /utf16:1: it is saved as UTF-16/],
    ['alien', '#!/bin/nosuchshell\n', /alien:1: its interpreter \/bin\/nosuchshell is not installed/],
    ['typo', '#!/bin/sh\nth exec --background trafic\n', /did you mean "traffic"/],
    ['other', '#!/bin/sh\nth exec -n se plumb\n', /has only foo 1/],
  ])('that cannot work is refused with its cause: %s', async (name, text, message) => {
    expect(await user.refused(record(name, text))).toMatch(message);
  });
});
