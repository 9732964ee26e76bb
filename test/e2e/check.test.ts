import { existsSync, readdirSync, rmSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { catalogueFiles } from '../../src/check/catalogue.js';
import { packagePath } from '../../src/support/programs.js';
import { readSettings } from '../../src/targets/qemu/settings/settings.js';
import { User } from '../support/commands.js';
import { lacksPrograms } from '../support/needs.js';
import { lacksQemu } from '../targets/qemu/support.js';

test('each file of the catalogue is a target, named after its driver', () => {
  const files = catalogueFiles();
  expect(files.map((file) => `${readSettings(file).driver}.json`)).toEqual(
    files.map((file) => basename(file)),
  );
  expect(files.length).toBeGreaterThan(30);
});

test.each([
  ['th check e1000 --blank --replay t.csv', 'only one of'],
  ['th check ./absent', 'no such file'],
  ['th check ./absent --target t.json', 'name of its driver'],
  ['th check', 'name DRIVER|DIR|FILE.ko'],
])('%s is refused, and leaves nothing', async (line, message) => {
  const user = new User();
  expect(await user.refused(line)).toContain(message);
  expect(readdirSync(user.cwd)).toEqual([]);
});

describe.skipIf(lacksQemu || lacksPrograms('make', 'addr2line'))('th check', () => {
  test('takes a directory of source to the line of its poll', async () => {
    const user = new User();
    const check = [
      'th',
      'check',
      packagePath('samples/linux/edu'),
      '--jobs',
      '1',
      '--out',
      'o',
      '--time',
      '1',
    ];
    // Only the first errdefs are sure to start in a second, so the rest are run by the command that it gives.
    const { stdout, stderr } = await user.run(check);
    expect(stderr).toMatch(/on QEMU's edu.*\$ th record -n edu .*\$ th generate .*\$ th run /s);
    const [, directory] = /Run them with: th run (\S+) --resume/.exec(stdout);
    expect(existsSync(user.path(/The report is (\S+)/.exec(stdout)[1]))).toBe(true);
    const stuck = user
      .read(`${directory}/edu.0`)
      .match(/^-n .*/gm)
      .findIndex((line) => /-l 0x20 .* 0x7fffffff -o EQ 0xf/.test(line));
    const replay = ['th', 'run', directory, '--only', `edu.0:${stuck + 1}`];
    const found = await user.run(replay);
    expect([found.status, found.stdout]).toEqual([
      1,
      expect.stringMatching(/hang: .*edu\.c:16.*while \(ioread32\(regs \+ EDU_STATUS\)/s),
    ]);
    const mail = await user.run([
      'th',
      'report',
      dirname(directory),
      '--format',
      'mail',
      '--finding',
      'edu_self_test',
    ]);
    expect(mail.stdout).toMatch(
      /^Kernel: Linux \d+\.\d+\S* #\d.*^Device: PCI 1234:11e8, QEMU's edu$.*edu\.c:16/ms,
    );
  });

  test('names a mistyped driver', async () => {
    expect(await new User().refused('th check e100O')).toMatch(/did you mean "e100/);
  });
});

describe.skipIf(lacksQemu)('th survey', () => {
  test('runs in shards and resumes, and reports how far each driver got', async () => {
    const user = new User();
    const survey = 'th survey h? 8139cp --blank --jobs 1 --max 1';
    expect(await user.ok(`${survey} --shard 1/2`)).toMatch(
      /^8139cp +attached +\d+ registers, 1 subtest.*1 of 2 drivers, no findings/ms,
    );
    expect(await user.refused(survey)).toContain('--resume');
    rmSync(user.path('survey/8139cp/notes.txt'));
    const { status, stdout } = await user.run(`${survey} --resume`);
    expect([status, stdout]).toEqual([
      1,
      expect.stringMatching(
        /^he: hang: .* in he_writel_internal.*--only he\.0:0.*2 drivers, 1 finding in 1 driver/ms,
      ),
    ]);
    expect(existsSync(user.path('survey/8139cp/notes.txt'))).toBe(false);
    expect(user.read('survey/report.html')).toContain('<a href="he/report.html">he</a>');
    expect(await user.refused('th survey nothing*')).toContain('no PCI driver');
  });
});
