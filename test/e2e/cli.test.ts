import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { COMMANDS } from '../../src/cli/commands.js';
import { FLAG_SPECS } from '../../src/flags/flags.js';
import { packagePath } from '../../src/support/programs.js';
import { MANAGE_COMMANDS } from '../../src/targets/manage.js';
import { User } from '../support/commands.js';
import { lacksPrograms } from '../support/needs.js';

const user = new User();
beforeAll(async () => {
  await user.ok('th record -n foo -i 0 --trace t.csv');
  await user.ok('th generate t.csv --id 1');
});

test.each(['th', 'th_define', 'th_manage', ...Object.keys(COMMANDS).map((name) => `th ${name}`)])(
  '%s --help has examples',
  async (command) => {
    expect(await user.ok(`${command} --help`)).toMatch(/^Examples:\n +\S/m);
  },
);

test('th help shows a command, and the help lists the policies', async () => {
  expect(await user.ok('th help run')).toBe(await user.ok('th run --help'));
  expect(await user.ok('th generate --help')).toMatch(/rare\s+median\s+common.*stuck\s+bits/s);
});

test.each([
  ['th genrate', 'did you mean "generate"'],
  ['th generate t.csv --sed 1', 'did you mean "--seed"'],
  ['th generate t.csv -p unbiased operaters', 'did you mean "operators"'],
  ['th generate t.csv -n fo', 'did you mean "foo"'],
  ['th generate t.csv -i 3', 'give -i 0'],
  ['th generate t.csv --max 0', 'from 1 up'],
  ['th generate t.csv --out', 'out'],
  ['th generate t.csv --shell bash', 'absolute path'],
  ['th generate t.csv -p onebyte -r 0 -a dma', 'try -p unbiased'],
  ['th generate -e fixup t.csv', 'before -e'],
  ['th generate missing.csv', 'missing.csv: no such file'],
  ['th generate t.csv t.csv', 'belongs to no flag'],
  ['th record -n foo_niave --trace x.csv', 'did you mean "foo_naive"'],
  ['th record -n foo', '--trace FILE'],
  ['th record -n foo --trace no/x.csv', 'does not exist'],
  ['th record -n foo --trace x.csv -e ./missing', 'missing: no such file'],
  ['th record -n foo --trace x.csv --target missing.js', 'missing.js: no such file'],
  ['th run t.csv', 'not a test directory'],
  ['th run foo.test.1 -resume', 'did you mean --resume'],
  ['th run foo.test.1 --shard 0/2', 'I from 1 to N'],
  ['th run foo.test.1 --only foo.9', 'unknown script'],
  ['th run foo.test.1 --only foo.0:999', 'no subtest 999'],
  ['th report foo.test.1 --format htm', 'did you mean "html"'],
  ['th_manage foo 0 strat', 'did you mean "start"'],
  ['th_manage foo start', 'NAME INSTANCE COMMAND'],
])('%s is refused', async (line, message) => {
  expect(await user.refused(line)).toContain(message);
});

test('long flags, an operand after a list, and gzip on standard input give the same plan', async () => {
  const plan = await user.ok('th plan t.csv -p common bits -r 0 --json');
  expect(JSON.parse(plan)).toMatchObject({ format: 1, policy: ['common', 'bits'] });
  expect(await user.ok('th plan --json --handle=0 --policy common bits t.csv')).toBe(plan);
  expect(await user.ok('th plan - -p common bits -r 0 --json', { input: gzipSync(user.read('t.csv')) })).toBe(
    plan,
  );
});

test('a trace goes into a device or through a link, and replaces neither', async () => {
  await user.ok(['sh', '-c', 'mkfifo pipe; : >real.csv; ln -s real.csv link.csv']);
  const script =
    'exec 3<>pipe; for to in link.csv pipe; do th record -n se -i 0 --trace $to; done; test -L link.csv && test -p pipe && head -n 1 <&3';
  expect(await user.ok(['sh', '-c', script])).toBe('# format: th-trace 1');
  expect(user.read('real.csv')).toContain('se,0,0,pio_w');
});

test('th doctor names what is missing, and the command that installs it', async () => {
  const output = await user.ok([process.execPath, packagePath('bin/th'), 'doctor'], {
    env: { PATH: user.cwd },
  });
  expect(output).toMatch(/missing +ksh +sudo apt-get install ksh/);
});

describe.skipIf(lacksPrograms('script'))('on a terminal', () => {
  test('a run shows a bar with the time left, and elsewhere none', async () => {
    expect(await user.ok(['script', '-qec', 'th run foo.test.1 --quiet', '/dev/null'])).toMatch(
      /\] \d+\/\d+ subtests, .* left/,
    );
    expect((await user.run('th run foo.test.1 --quiet')).stderr).toBe('');
  });
});

describe('completion', () => {
  test.each([
    ['th ge', 'generate'],
    ['th run --re', '--resume'],
    ['th generate t.csv -p rare st', 'stuck'],
    ['th_define -n foo -o X', 'XOR'],
    ['th_manage foo 0 clear_a', 'clear_acc_chk'],
  ])('completes %j in bash', async (line, word) => {
    const script = `source <(th completion bash); COMP_WORDS=(${line}); COMP_CWORD=${line.split(' ').length - 1}; _th_complete; echo "\${COMPREPLY[@]}"`;
    expect(await user.ok(['bash', '-c', script])).toBe(word);
  });

  test.skipIf(lacksPrograms('zsh'))('registers in zsh', async () => {
    const script = `source <(th completion zsh); print $_comps[th_manage]`;
    expect(await user.ok(['zsh', '-fc', script], { env: { HOME: user.cwd } })).toContain('_th_complete');
  });
});

describe('the man pages', () => {
  const page = (name) => readFileSync(packagePath(`man/${name}.1`), 'utf8').replaceAll('\\-', '-');

  test('name every flag and command', () => {
    const options = Object.values(COMMANDS).flatMap((spec) =>
      Object.keys(spec.options ?? {}).map((name) => `--${name}`),
    );
    const missing = (name, words) => words.filter((word) => !page(name).includes(word));
    expect(missing('th', [...Object.keys(COMMANDS), ...options])).toEqual([]);
    expect(
      missing(
        'th_define',
        Object.values(FLAG_SPECS).map(({ long }) => `--${long}`),
      ),
    ).toEqual([]);
    expect(missing('th_manage', MANAGE_COMMANDS)).toEqual([]);
  });

  test.skipIf(lacksPrograms('groff')).each(['th', 'th_define', 'th_manage'])(
    '%s renders without a warning',
    async (name) => {
      const { stdout, stderr } = await user.run([
        'groff',
        '-man',
        '-ww',
        '-Tascii',
        '-P-cbou',
        packagePath(`man/${name}.1`),
      ]);
      expect([stdout.includes('SYNOPSIS'), stderr]).toEqual([true, '']);
    },
  );
});
