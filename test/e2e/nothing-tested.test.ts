import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import {
  addByHand,
  deleteErrdefs,
  FOO_FIXUP,
  masterOf,
  resultsIn,
  subtestLines,
  User,
} from '../support/commands.js';
import { lacksPrograms } from '../support/needs.js';

const user = new User();
const PORTABLE = { env: { TH_PORTABLE: '1' } };
const INVALID = readFileSync(packagePath('test/e2e/fixtures/service/errdefs-invalid.txt'), 'utf8').split(
  '\n',
);
let copies = 0;

beforeAll(async () => {
  await user.ok(`th record -n foo -i 0 -a pio_r -r 1 --trace foo.csv -e ${FOO_FIXUP} 2`);
  await user.ok('th generate foo.csv -p unbiased --max 2 --id 1');
});

/** A directory with one script, foo.0, which holds two errdefs or else those given. */
function suite(...errdefs) {
  const directory = user.path(`${++copies}/foo.test.1`);
  cpSync(user.path('foo.test.1'), directory, { recursive: true });
  if (errdefs.length > 0) {
    deleteErrdefs(join(directory, 'foo.0'));
    addByHand(join(directory, 'foo.0'), ...errdefs);
  }
  return directory;
}

async function expectUntested(command, options = {}) {
  const { status, stdout, stderr } = await user.run(command, options);
  expect([status, stdout + stderr]).toEqual([2, expect.stringMatching(/nothing was tested/i)]);
}

describe('the master script', () => {
  test('runs its directory through a chain of links', async () => {
    mkdirSync(user.path('links'));
    symlinkSync(masterOf(suite()), user.path('first'));
    symlinkSync('../first', user.path('links/second'));
    expect(subtestLines(await user.ok([user.path('links/second')]))).toHaveLength(2);
  });

  test('fails as a lone copy', async () => {
    cpSync(masterOf(suite()), user.path('lone'));
    await expectUntested([user.path('lone')]);
  });

  test.skipIf(lacksPrograms('dash'))('hands over to th under dash, and fails there without th', async () => {
    const directory = suite();
    for (const script of [masterOf(directory), join(directory, 'foo.0')]) {
      expect(subtestLines(await user.ok(['dash', script]))).toHaveLength(2);
      expect(await user.refused(['dash', script], PORTABLE)).toContain('ksh or bash');
    }
  });

  test('fails once the scripts are deleted', async () => {
    const directory = suite();
    rmSync(join(directory, 'foo.0'));
    for (const options of [{}, PORTABLE]) await expectUntested([masterOf(directory)], options);
  });
});

test('a copy of a script runs, and a backup is named', async () => {
  const directory = suite();
  for (const name of ['foo.mine', 'foo.0~']) cpSync(join(directory, 'foo.0'), join(directory, name));
  const output = await user.ok([masterOf(directory)]);
  expect(subtestLines(output).map((line) => line.split(' ')[0])).toEqual([
    'foo.0:1',
    'foo.0:2',
    'foo.mine:1',
    'foo.mine:2',
  ]);
  expect(output).toContain('Not run: foo.0~');
  expect(await user.ok([join(directory, 'foo.mine')])).toMatch(/^foo.mine:1 .*2 subtests/s);
  expect(await user.ok(['th', 'report', directory])).toContain('4 subtests');
});

test.skipIf(lacksPrograms('ksh'))(
  'the portable loop runs a copy too, and names each that it cannot',
  async () => {
    const directory = suite();
    for (const name of ['foo.mine', 'foo.0~']) cpSync(join(directory, 'foo.0'), join(directory, name));
    writeFileSync(join(directory, 'foo.bare'), `\n${readFileSync(join(directory, 'foo.0'))}`);
    const { status, stdout, stderr } = await user.run([masterOf(directory)], PORTABLE);
    expect([status, subtestLines(stdout).length]).toEqual([0, 4]);
    expect(stderr.match(/not run: .*/g)).toEqual(['not run: foo.0~', 'not run: foo.bare']);
  },
);

test('a report fails with no results or a shard missing, though a shard answers for its own part', async () => {
  const directory = suite();
  await expectUntested(['th', 'report', directory]);
  await user.ok(['th', 'run', directory, '--shard', '1/2']);
  expect(await user.run(['th', 'report', directory])).toMatchObject({
    status: 2,
    stdout: expect.stringContaining('Unfinished'),
  });
  await expectUntested(['th', 'run', directory, '--shard', '3/3']);
  await user.ok(['th', 'run', directory, '--shard', '2/2']);
  await user.ok(['th', 'report', directory]);
});

describe('errdefs that test nothing', () => {
  const lineOf = (directory, errdef) =>
    readFileSync(join(directory, 'foo.0'), 'utf8').split('\n').indexOf(errdef) + 1;

  test('are refused by line and cause, where they can match nothing', async () => {
    const directory = suite(...INVALID);
    const lines = (await user.refused(['th', 'run', directory])).trimEnd().split('\n');
    expect(lines).toEqual(
      ['offset 0x90000 lies beyond register set 1', 'foo has no register set 7', 'failcount is 0'].map(
        (cause, index) =>
          expect.stringMatching(new RegExp(`foo\\.0:${lineOf(directory, INVALID[index + 1])}: .*${cause}`)),
      ),
    );
  });

  test('are refused by line, where the driver is mistyped', async () => {
    const mistyped = INVALID[7].replace('foo', 'fooo');
    for (const errdefs of [[mistyped], [INVALID[7], mistyped]]) {
      const directory = suite(...errdefs);
      expect(await user.refused(['th', 'run', directory])).toContain(
        `foo.0:${lineOf(directory, mistyped)}: unknown driver "fooo": did you mean "foo"?`,
      );
    }
  });

  test('are no success, where they never fire or change nothing', async () => {
    const directory = suite(...[0, 4, 5, 6, 8].map((index) => INVALID[index]));
    const verdicts = () => resultsIn(directory).map(({ verdict }) => verdict);
    await expectUntested(['th', 'run', directory]);
    expect(verdicts()).toEqual(['not-triggered', 'not-triggered', 'skipped', 'skipped', 'not-triggered']);
    await expectUntested(['th', 'report', directory]);
    await user.ok(['th', 'run', directory, '--resume', '--judge-no-ops']);
    expect(verdicts().slice(2, 4)).toEqual(['undetected', 'undetected']);
  });
});
