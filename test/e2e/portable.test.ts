import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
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

const PORTABLE = { env: { TH_PORTABLE: '1' } };

/** A suite of one script, which holds just these errdefs. */
async function suiteOf(user, recording, errdefs) {
  await user.ok(['th', 'record', '-n', 'foo_naive', '-i', '1', '--trace', 'trace.csv', ...recording]);
  const directory = await user.ok('th generate trace.csv -a intr');
  const script = join(directory, 'foo_naive.0');
  deleteErrdefs(script);
  addByHand(script, ...errdefs.map((flags) => `-n foo_naive -i 1 ${flags}`));
  return directory;
}

async function expectSameVerdicts(user, shell, directory, verdicts) {
  const direct = await user.run([shell, masterOf(directory)]);
  expect(resultsIn(directory).map(({ verdict }) => verdict)).toEqual(verdicts);
  const portable = await user.run([shell, masterOf(directory)], PORTABLE);
  expect(portable.stderr).toBe('');
  expect(portable.stdout.trimEnd().split('\n')).toEqual(subtestLines(direct.stdout));
  expect(portable.status).toBe(direct.status);
}

describe.skipIf(lacksPrograms('ksh93', 'mksh'))('the portable loop agrees with th run', () => {
  test('on every verdict that a status line can carry', async () => {
    const cases = [
      ['crash', '-r 1 -l 0x8104 4 -a pio_r -c 127 1 -o EQ 99'],
      ['reported', '-a intr -c 5 1 -o LOSE'],
      ['hang', '-r 0 -l 5 1 -a pio_r -c 5 0x7fffffff -o EQ 1'],
      ['undetected', '-r 2 -a dma_r -o XOR 1'],
      ['not-triggered', '-r 1 -l 0x8104 4 -a pio_r -c 128 1 -w 1'],
      ['no-impact', '-r 0 -l 8 2 -a pio_r -o OR 8'],
      ['no-impact', '-r 1 -a dma_w -f dma -o OR 0'],
      ['no-impact', '--handle=1 --access dma_w --acc-chk dma --operator OR 0'],
      ['skipped', '-r 2 -adma_r -f 0x0 -oXOR 0x0'],
      ['jabber', '-a intr -o EXTRA 0xfff'],
      ['leak', '-r 0 -l 0 4 -a pio_r'],
    ];
    const user = User.forTest();
    const directory = await suiteOf(
      user,
      ['--cover-attach', '-e', FOO_FIXUP, '128'],
      cases.map(([, flags]) => flags),
    );
    await expectSameVerdicts(
      user,
      'ksh93',
      directory,
      cases.map(([verdict]) => verdict),
    );
  });

  test('on the last access of a workload that waited for start, under the rules of illumos', async () => {
    const user = User.forTest({ TH_COMPAT: 'illumos' });
    const errdefs = [128, 129].map((count) => `-r 1 -l 0x8104 4 -a pio_r -c ${count} 1 -o EQ 99 -w 1`);
    const directory = await suiteOf(user, ['-e', FOO_FIXUP, '128'], errdefs);
    user.env.TH_COMPAT = '';
    await expectSameVerdicts(user, 'mksh', directory, ['crash', 'not-triggered']);
  });

  test('past the tenth cycle of the default workload, with no command that illumos lacks', async () => {
    const user = User.forTest();
    const directory = await suiteOf(user, [], ['-r 0 -l 0 4 -a pio_r -c 11 1']);
    mkdirSync(user.path('spies'));
    for (const name of ['th', 'th_define', 'th_manage']) {
      user.write(
        `spies/${name}`,
        `#!/bin/sh\necho ${name} "$@" >>${user.path('calls')}\nexec ${packagePath(`bin/${name}`)} "$@"\n`,
        0o755,
      );
    }
    user.env.PATH = `${user.path('spies')}:${user.env.PATH}`;
    await expectSameVerdicts(user, 'bash', directory, ['leak']);
    const [direct, ...portable] = user.read('calls').trimEnd().split('\n');
    expect(direct).toMatch(/^th run/);
    const known =
      /^th_manage foo_naive 1 (getpath|offline|online|start|broadcast|clear_errdefs)$|^th_define( -[nirlacfow]( \w+)+)+$/;
    expect(portable.filter((call) => !known.test(call))).toEqual([]);
  });

  test('that a run in which no fault fires has tested nothing, and says that it skips UNPLUG', async () => {
    const user = User.forTest();
    const directory = await suiteOf(user, ['-e', FOO_FIXUP, '1'], ['-r 1 -l 0x4000 4 -a pio_r -w 1']);
    expect((await user.run([masterOf(directory)])).status).toBe(2);
    addByHand(join(directory, 'foo_naive.0'), '-n foo_naive -i 1 -a pio_r -o UNPLUG');
    const { status, stdout, stderr } = await user.run([masterOf(directory)], PORTABLE);
    expect([status, stdout]).toEqual([2, expect.stringMatching(/test skipped .*UNPLUG\n.*not triggered/)]);
    expect(stderr).toMatch(/skipped 1 UNPLUG.*\n.*nothing was tested/);
  });

  test('in stopping at a fault-free subtest that fails', async () => {
    const user = User.forTest();
    await user.ok('th record -n foo -i 0 --trace trace.csv');
    const directory = await user.ok([
      'th',
      'generate',
      'trace.csv',
      '-a',
      'intr',
      '-e',
      user.write('broken', '#!/bin/sh\necho no carrier\nexit 3\n', 0o755),
    ]);
    for (const options of [{}, PORTABLE]) {
      const { status, stdout, stderr } = await user.run([masterOf(directory)], options);
      expect([status, stdout]).toEqual([2, '']);
      expect(stderr).toContain('fault-free subtest');
      expect(stderr).toContain('no carrier');
    }
  });
});
