import { mkdirSync, readdirSync, renameSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { survey } from '../../src/index.js';
import { edit, User } from '../support/commands.js';
import { lacksQemu } from '../targets/qemu/support.js';

/** A driver's directory as release 0.1.0 left it. */
function fromRelease(user, driver, keys = {}) {
  mkdirSync(user.path(`s/${driver}`), { recursive: true });
  const replay = `/old/bin/th run 'old place/${driver}/${driver}.test.2' --only ${driver}.0:0`;
  const findings = [{ verdict: 'hang', title: 'lock-up in probe', on: 'dead', replay }];
  const entry = { format: 1, driver, reach: 'touched', registers: 1, subtests: 0, findings };
  user.write(`s/${driver}/survey.json`, JSON.stringify(entry));
  user.write(`s/${driver}/target.json`, JSON.stringify({ driver, device: { blank: 'memory' }, ...keys }));
}

test("a survey refuses to replace the user's report.html", async () => {
  const user = new User();
  user.write('report.html', '<title>Mine</title>');
  await expect(survey(['he'], { out: user.cwd })).rejects.toThrow(/report\.html: it is not a report that/);
  expect(user.read('report.html')).toBe('<title>Mine</title>');
});

describe.skipIf(lacksQemu)('a survey', () => {
  test("refuses a directory of the user's that is named after a driver, before it checks any", async () => {
    const user = new User();
    mkdirSync(user.path('he'));
    user.write('he/target.json', '{"kind":"qemu","driver":"he","device":{"blank":"memory"}}');
    user.write('he/capture.txt', 'mine');
    await expect(survey(['8139cp', 'he'], { out: user.cwd, resume: true })).rejects.toThrow(
      'not from a survey',
    );
    expect(readdirSync(user.cwd, { recursive: true }).sort()).toEqual([
      'he',
      'he/capture.txt',
      'he/target.json',
    ]);
  });

  test('that was moved replays from its new place, and reports all its drivers', async () => {
    const user = new User();
    for (const driver of ['he', 'e100']) fromRelease(user, driver);
    mkdirSync(user.path('s/other'));
    user.write('s/other/survey.json', '["of another program"]');
    renameSync(user.path('s'), user.path('t'));
    const printed = await user.ok('th survey he --resume --out t --fail-on crash');
    expect(printed.match(/th run .*/g)).toEqual([
      'th run t/e100/e100.test.2 --only e100.0:0',
      'th run t/he/he.test.2 --only he.0:0',
    ]);
    expect(user.read('t/report.html')).toContain('e100/report.html');
  });

  test('checks a driver again whose outcome is of another kernel, and loses no file', async () => {
    const user = new User();
    fromRelease(user, '8139cp', { kernel: '5.10' });
    user.write('s/8139cp/my-fixup.sh', 'mine');
    const options = { out: user.path('s'), resume: true, blank: true, max: 1, jobs: 1 };
    const { entries, status } = await survey(['8139cp'], options);
    expect([entries, status]).toMatchObject([
      [{ reach: 'attached', findings: [], version: expect.any(String) }],
      0,
    ]);
    expect(user.read('s/8139cp/my-fixup.sh')).toBe('mine');
    expect(readdirSync(user.path('s/8139cp/earlier.1'))).toEqual(['survey.json', 'target.json']);

    const stopped = () => survey(['8139cp'], { ...options, signal: AbortSignal.abort() });
    expect((await stopped()).status).toBe(0);
    edit(user.path('s/8139cp/survey.json'), (text) => text.replace(entries[0].kernel, '5.10.0'));
    expect((await stopped()).status).toBe(2);
  });
});
