import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../../src/support/programs.js';
import { lastStatus, resultsIn, User, until } from '../../support/commands.js';
import { lacksPrograms } from '../../support/needs.js';

const caseFile = (name) => packagePath(`test/targets/sim/fixtures/${name}`);

test.each(['async-helper.js', 'async-workload.js'])(
  '%s is told that drivers are synchronous',
  async (name) => {
    const message = await new User().refused([
      'th',
      'record',
      '-n',
      't',
      '--target',
      caseFile(name),
      '--trace',
      't.csv',
    ]);
    expect(message).toContain('are synchronous');
  },
);

test('two leaks are two findings', async () => {
  const user = new User();
  await user.ok(['th', 'record', '-n', 't', '--target', caseFile('two-leaks.js'), '--trace', 't.csv']);
  const directory = await user.ok('th generate t.csv -p unbiased');
  expect((await user.run(['th', 'run', directory, '--jobs', '1'])).status).toBe(1);
  expect(resultsIn(directory).map(({ title }) => title)).toEqual([
    'register mapping taken in attach is left after a failed attach',
    'DMA handle taken in attach is left after a failed attach',
  ]);
});

test("only the end of a fixup's output is relayed", async () => {
  const user = new User();
  const fixup = user.write(
    'noisy.sh',
    '#!/bin/sh\nhead -c 5000000 /dev/zero | tr "\\0" x; echo last words >&2; exit 1\n',
  );
  const message = await user.refused([
    'th',
    'record',
    '-n',
    'foo',
    '-i',
    '0',
    '--trace',
    't.csv',
    '-e',
    fixup,
  ]);
  expect(message).toMatch(/\[4,991,819 bytes of output left out\]\nx+last words/);
  expect(message.length).toBeLessThan(50_000);
});

describe.skipIf(lacksPrograms('ksh'))("Sun's runner, under TH_COMPAT=illumos,", () => {
  test('sees an access count of N until the fault fires', async () => {
    expect(await User.forTest().ok(['ksh', caseFile('compat-access-count.ksh')])).toBe(
      'ok: -c 1 leaves ac=1\nok: -c 3 leaves ac=3',
    );
  });

  test('may start the workload before th_define', async () => {
    const user = User.forTest();
    // The script sleeps where it should wait for the errdef, which a busy host would make a race.
    const script = readFileSync(caseFile('compat-fixup-first.ksh'), 'utf8')
      .replace(
        '-w 6 2 | {\n\tsleep 2',
        '-w 600 2 | {\n\tuntil th_manage foo 0 broadcast; read -t 1 -r line; do :; done',
      )
      .replace('\tread -r line\n', '\twhile read -r line && [[ $line = 0:* ]]; do :; done\n');
    const { ft, ac, message } = lastStatus({ stdout: await user.ok(['ksh', '-c', script]) });
    expect([ft > 0, ac, message]).toEqual([true, 0, expect.stringContaining('the doorbell reads back')]);
  });
});

describe('a driver that keeps the processor', () => {
  function spinning(user, code) {
    return user.write(
      'spin.js',
      `import { writeFileSync } from 'node:fs';
      export default {
        name: 'spin', attach: () => 0, detach: () => 0,
        device: () => ({ registerSets: [4], read: () => 0, write() {} }),
        workloads: { *spin() { writeFileSync(${JSON.stringify(user.path('started'))}, ''); ${code} } },
      };`,
    );
  }
  const BUSY = 'for (;;) { for (let turn = 0; turn < 1e5; turn++); yield 0; }';
  const BLOCKED = 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);';

  async function startInHarness(code) {
    const user = User.forTest();
    await user.ok(['th', 'up', '--target', spinning(user, code)]);
    const job = user.start('th exec spin');
    await until(() => existsSync(user.path('started')));
    return { user, job };
  }

  test.each([BUSY, BLOCKED])('does not hold up th down: %s', async (code) => {
    const { user, job } = await startInHarness(code);
    await user.ok('th down');
    expect((await job.ended).status).not.toBe(0);
  });

  test('does not hold up a signal to the harness', async () => {
    const { user, job } = await startInHarness(BLOCKED);
    process.kill(Number(readFileSync(join(user.harness, 'pid'), 'utf8')), 'SIGTERM');
    expect((await job.ended).stderr).toContain('harness has gone');
  });

  test('does not hold up a signal to th record', async () => {
    const user = new User();
    const fixup = user.write('fixup.sh', '#!/bin/sh\nth exec spin\n');
    const job = user.start([
      'th',
      'record',
      '-n',
      'spin',
      '--target',
      spinning(user, BUSY),
      '--trace',
      't.csv',
      '-e',
      fixup,
    ]);
    await until(() => existsSync(user.path('started')));
    job.child.kill('SIGTERM');
    expect((await job.ended).status).toBe(143);
  });
});
