import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import {
  addByHand,
  deleteErrdefs,
  edit,
  errdefsIn,
  masterOf,
  resultsIn,
  subtestLines,
  User,
} from '../support/commands.js';
import { lacksPrograms } from '../support/needs.js';

const SHELLS = ['ksh93', 'mksh', 'bash'];
const BY_HAND = '-n foo -i 0 -r 0 -l 0 4 -a pio_r -o EQ 0x1234';
const user = new User();
const generate = (flags = '') => user.ok(`th generate foo.csv --max 6 ${flags}`.trim());
const contents = (directory) =>
  Object.fromEntries(
    readdirSync(directory).map((name) => [name, readFileSync(join(directory, name), 'utf8')]),
  );

beforeAll(() => user.ok('th record -n foo -i 0 --trace foo.csv'));

test('the same trace, flags, seed and id give the same bytes, and nothing is overwritten', async () => {
  const first = contents(await generate('--id 7 --out a'));
  expect(Object.keys(first)).toEqual([
    'foo.0',
    'foo.1',
    'foo.2',
    'foo.3',
    'foo.4',
    'foo.5',
    'foo.test.7',
    'plan.json',
    'suite.json',
    'trace.csv',
  ]);
  expect(contents(await generate('--id 7 --out b'))).toEqual(first);
  expect(first['trace.csv']).toBe(user.read('foo.csv'));
  expect(await user.refused('th generate foo.csv --id 7 --out a')).toContain('exists already');
  expect(contents(user.path('a/foo.test.7'))).toEqual(first);
  expect(readdirSync(user.path('a'))).toEqual(['foo.test.7']);
});

test('a script reads header, log, hook, runner, errdefs, and the place for more', async () => {
  const script = readFileSync(join(await generate('-C why'), 'foo.0'), 'utf8');
  expect(script).toMatch(
    /# Cutoffs: .*# Comment: +why\n.*# pio_r +0x5 .*\nfixup_script\(\) \{.*exec "\$th".*\n-n foo .*added by hand/s,
  );
});

test('the head of a long log says where the rest is', async () => {
  user.write('long.csv', `type,offset,size\n${'pio_r,0x10,4\n'.repeat(0x4001)}`);
  const script = readFileSync(join(await user.ok('th generate long.csv -n foo'), 'foo.0'), 'utf8');
  expect(script.match(/^# pio_r/gm)).toHaveLength(0x4000);
  expect(script).toContain('The rest are in trace.csv');
});

describe.skipIf(lacksPrograms('ksh93', 'mksh', 'shellcheck'))('in real shells', () => {
  test('the scripts pass shellcheck', async () => {
    const directory = await generate('-e /bin/true $HOME');
    const ours = ['libexec/th', 'libexec/th_manage', 'samples/foo-fixup.ksh'].map(packagePath);
    expect(
      await user.ok([
        'shellcheck',
        masterOf(directory),
        join(directory, 'foo.0'),
        join(directory, 'foo.5'),
        ...ours,
      ]),
    ).toBe('');
  });

  test.each(SHELLS)(
    '%s runs the master, and a script with an errdef added and one deleted',
    async (shell) => {
      const directory = await generate();
      expect(
        subtestLines(await user.ok([shell, masterOf(directory), '--jobs', '1'], { cwd: '/' })),
      ).toHaveLength(6);
      deleteErrdefs(join(directory, 'foo.1'));
      addByHand(join(directory, 'foo.1'), '# why', BY_HAND);
      expect(subtestLines(await user.ok([shell, 'foo.1'], { cwd: directory }))).toEqual([
        expect.stringMatching(/^foo.1:1 {2}success \(corruption reported\) +-n foo .*0x1234$/),
      ]);
    },
  );
});

test('a script finds th by $TH, then on the path, then where it was', async () => {
  const script = join(await generate(), 'foo.0');
  mkdirSync(user.path('other'));
  const fake = (name) => user.write(name, `#!/bin/sh\necho ${name} "$1"\n`, 0o755);
  const PATH = `${dirname(fake('other/th'))}:${process.env.PATH}`;
  expect(await user.ok([script], { env: { PATH, TH: fake('chosen') } })).toBe('chosen run');
  expect(await user.ok([script], { env: { PATH } })).toBe('other/th run');
  expect(await user.ok([script], { env: { PATH: process.env.PATH } })).toContain('success');
});

describe('regeneration', () => {
  test('keeps the settings, the edited hook and errdefs added anywhere, time after time', async () => {
    const first = await generate('-C note --seed 5 --out again');
    const among = '-n foo -i 0 -r 1 -a pio_w -o NO';
    addByHand(join(first, 'foo.0'), '# why', BY_HAND);
    edit(join(first, 'foo.1'), (text) =>
      text.replace(/^-n /m, `${among}\n-n `).replace('{\n\t:\n', '{\n\t/bin/true edited\n'),
    );
    const before = contents(first);

    const second = await user.ok(['th', 'generate', first, '-p', 'common']);
    const third = await user.ok(['th', 'generate', second, '-r', '1']);
    expect(contents(first)).toEqual(before);
    expect(dirname(third)).toBe(dirname(first));
    expect(JSON.parse(contents(third)['suite.json'])).toMatchObject({
      policy: ['common'],
      seed: 5,
      max: 6,
      comment: 'note',
    });
    expect(contents(second)['foo.0']).toContain(`# why\n${BY_HAND}\n`);
    expect(contents(second)['foo.1']).toContain('\t/bin/true edited\n');
    // Register set 0 has no script any more, so its errdef moves to the first.
    expect(errdefsIn(join(third, 'foo.0')).slice(-2)).toEqual([among, BY_HAND]);
  });

  test('under other rules, an added errdef keeps its meaning', async () => {
    const first = await generate();
    addByHand(join(first, 'foo.0'), `${BY_HAND} -c 3`);
    const second = await user.ok(['th', 'generate', first], { env: { TH_COMPAT: 'illumos' } });
    expect(errdefsIn(join(second, 'foo.0')).at(-1)).toContain('-c 4 1');
  });
});

test.each([
  [(text) => text.replace('-a pio_', '-a poi_'), /foo\.0:\d+: unknown access type/],
  [(text) => `${text}${BY_HAND}\n`, /foo\.0:\d+: this errdef is outside/],
  [(text) => text.replaceAll('\nERRDEFS\n', '\n'), /foo\.0:\d+: this here-document never ends/],
  [(text) => text.replace('\nfixup_script() {', '\n'), /foo\.0: its hook is gone/],
])('a script that was spoilt is refused before anything runs (%#)', async (change, message) => {
  const directory = await generate();
  edit(join(directory, 'foo.0'), change);
  expect(await user.refused(['th', 'run', directory])).toMatch(message);
  expect(existsSync(join(directory, 'results.jsonl'))).toBe(false);
});

test('a hook that was edited into shell text runs as that', async () => {
  const directory = await generate();
  edit(join(directory, 'foo.0'), (text) =>
    text.replace('{\n\t:\n', '{\n\techo "$DRIVER_CONFIGURE" >>calls\n\treturn 0\n'),
  );
  await user.run(['th', 'run', directory, '--only', 'foo.0:1']);
  expect(user.read('calls').replaceAll('\n', '')).toBe('010010');
  expect(resultsIn(directory)[0].workload).toBe('none');
});

test('--templates replaces any template', async () => {
  mkdirSync(user.path('mine/partials'), { recursive: true });
  user.write('mine/partials/header.hbs', '# Ours: {{driver}}\n');
  const directory = await generate('--templates mine');
  expect(contents(directory)['foo.0']).toContain('# Ours: foo\n');
  await user.ok([masterOf(directory)]);
});

describe('where the directory cannot be made', () => {
  test.skipIf(!existsSync('/proc/self'))('the scripts go to standard output', async () => {
    const { status, stdout, stderr } = await user.run(['th', 'generate', user.path('foo.csv')], {
      cwd: '/proc',
    });
    expect([status, stdout.match(/^#!/gm).length]).toEqual([0, 6]);
    expect(stderr).toContain('standard output');
  });

  test('a disk that fills leaves nothing behind', async () => {
    const limited = ['sh', '-c', 'trap "" XFSZ; ulimit -f 24; exec th generate foo.csv --out full'];
    expect(await user.refused(limited)).toMatch(/full: /);
    expect(readdirSync(user.path('full'))).toEqual([]);
  });

  test.each(['SIGINT', 'SIGKILL'])('%s leaves it whole or not at all', async (signal) => {
    user.write(
      'wide.csv',
      `type,offset,size\n${Array.from({ length: 1500 }, (_, index) => `pio_r,0x${(index * 8).toString(16)},8\n`).join('')}`,
    );
    mkdirSync(user.path(signal));
    const job = user.start(`th generate wide.csv -n foo -p bits --id 1 --out ${signal}`);
    await expect.poll(() => readdirSync(user.path(signal)), { interval: 5, timeout: 60_000 }).not.toEqual([]);
    job.child.kill(signal);
    await job.ended;
    await expect
      .poll(() => readdirSync(user.path(signal)).filter((name) => name !== 'foo.test.1'), { timeout: 60_000 })
      .toEqual([]);
    for (const name of readdirSync(user.path(signal)))
      expect(errdefsIn(user.path(`${signal}/${name}/foo.0`))).toHaveLength(1500 * 65);
  });
});

test('a directory that is moved, and reached through a link, still runs', async () => {
  const directory = await generate('--out moved');
  symlinkSync(directory, user.path('a link'));
  expect(subtestLines(await user.ok([user.path(`a link/${basename(directory)}`)]))).toHaveLength(6);
});
