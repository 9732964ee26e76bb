import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { masterOf, subtestLines, User } from '../support/commands.js';
import { lacksPrograms } from '../support/needs.js';

const HOSTILE = `../a b'"$(touch pwned)\`touch pwned\`; touch pwned #\\\nERRDEFS\n}\ntouch pwned\n{{x}}<b>&‘\x1b[2J`;
const ARGUMENTS = [HOSTILE, '', '-n', '*', '$HOME'];

/** The serial sample under a hostile name, in a hostile directory, with a fixup that saves its arguments. */
async function hostileSuite(user) {
  const place = HOSTILE.replaceAll('/', '');
  const target = user.write(
    `${place}.mjs`,
    `import { se } from ${JSON.stringify(packagePath('samples/sim/se/driver.ts'))};\nexport default { ...se, name: ${JSON.stringify(HOSTILE)} };`,
  );
  const fixup = user.write(
    `${place}.sh`,
    `#!/bin/sh\nprintf '%s\\0' "$DRIVER_NAME" "$@" >${user.path('seen')}\n[ "$DRIVER_CONFIGURE" = 0 ] || th exec --background traffic\n`,
    0o755,
  );
  await user.ok([
    'th',
    'record',
    '-n',
    HOSTILE,
    '-i',
    '0',
    '--target',
    target,
    '--trace',
    'trace.csv',
    '-e',
    fixup,
    ...ARGUMENTS,
  ]);
  await user.ok([
    'th',
    'generate',
    'trace.csv',
    '-a',
    'pio_r',
    '--max',
    '1',
    '-C',
    HOSTILE,
    '--out',
    place,
    '--id',
    '1',
  ]);
  const [name] = readdirSync(user.path(place));
  return user.path(join(place, name));
}

describe.skipIf(lacksPrograms('ksh93', 'mksh', 'shellcheck'))('hostile text stays text', () => {
  test.each(['ksh93', 'mksh', 'bash'])('in %s, with th and without', async (shell) => {
    const user = User.forTest();
    const directory = await hostileSuite(user);
    for (const TH_PORTABLE of ['0', '1']) {
      user.write('seen', '');
      const lines = subtestLines(await user.ok([shell, masterOf(directory)], { env: { TH_PORTABLE } }));
      expect(lines).toEqual([expect.stringContaining('success')]);
      expect(user.read('seen').split('\0').slice(0, -1)).toEqual([HOSTILE, ...ARGUMENTS]);
    }
    expect([user.cwd, directory].filter((place) => existsSync(join(place, 'pwned')))).toEqual([]);
  });

  test('in file names, for shellcheck, through regeneration and in reports', async () => {
    const user = User.forTest();
    const directory = await hostileSuite(user);
    expect(basename(directory)).toMatch(/^\w[\w.+-]*\.test\.1$/);
    const scripts = readdirSync(directory).filter((name) => /\.\d+$/.test(name));
    expect(await user.ok(['shellcheck', ...scripts], { cwd: directory })).toBe('');

    await user.ok(['th', 'generate', directory, '--id', '2']);
    const again = join(dirname(directory), basename(directory).replace(/1$/, '2'));
    expect(await user.ok(['th', 'run', again])).not.toContain('\x1b');
    expect(await user.ok(['th', 'report', again, '--format', 'json'])).toContain(JSON.stringify(HOSTILE));
    for (const format of ['junit', 'html'])
      expect(await user.ok(['th', 'report', again, '--format', format])).not.toContain('<b>&');
  });
});

test('generating runs neither the target nor the fixup that a trace names', async () => {
  const user = new User();
  const target = user.write(
    'target.mjs',
    `import { writeFileSync } from 'node:fs'; writeFileSync(${JSON.stringify(user.path('pwned'))}, '');`,
  );
  const fixup = user.write('fixup', '#!/bin/sh\ntouch pwned\n', 0o755);
  const { saveTrace, Trace } = await import('../../src/index.js');
  const access = { driver: 'foo', instance: 0, handle: 0, type: 'pio_r', offset: 0, size: 4, repcount: 1 };
  saveTrace(Trace.of([access], { target, fixup: [fixup], handles: [] }), user.path('trace.csv'));
  await user.ok('th plan trace.csv');
  await user.ok(['th', 'generate', await user.ok('th generate trace.csv')]);
  expect(existsSync(user.path('pwned'))).toBe(false);
});
