// Which code ran, through the commands and a real guest.
import { cpSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { openQemuTarget } from '../../src/targets/qemu/target.js';
import { addByHand, deleteErrdefs, resultsIn, User, until } from '../support/commands.js';
import { lacksPrograms } from '../support/needs.js';
import { tempDirectory } from '../support/temp.js';
import { lacksQemu } from '../targets/qemu/support.js';

const FIXTURES = packagePath('test/targets/qemu/fixtures');
const kernel = process.env.TH_TEST_KERNEL;
const TARGET = { kind: 'qemu', driver: 'thin', device: 'rtl8139,romfile=', modules: ['./thin'], kernel };
const SUITE = 'thin.test.1';
const order = (number) => `-n thin -i 0 -r 1 -l 8 4 -a pio_r -o EQ ${number}`;
/** Enough of them for shortcuts. These rejoin the fault-free run. */
const HARMLESS = Array.from(
  { length: 16 },
  (_, bit) => `-n thin -i 0 -r 1 -l 0x20 4 -a pio_r -o XOR ${1 << bit}`,
);

describe.skipIf(lacksQemu || lacksPrograms('make', 'objdump', 'genhtml'))('the code that ran', () => {
  const user = new User();
  const th = async (...args) => (await user.run(['th', ...args])).stdout;
  const codeOf = async (...directories) =>
    JSON.parse(await th('report', ...directories, '--format', 'json')).suites[0].code;
  const copy = (name) =>
    cpSync(user.path(SUITE), user.path(name), {
      recursive: true,
      filter: (file) => !/\/(code|results.*)$/.test(file),
    });
  let [summary, code] = ['', {}];

  /** Each line of the fixture that says when it runs, with its count in an lcov report. */
  function markedLines(tracefile) {
    return tracefile.split('end_of_record').flatMap((record) => {
      const [, file] = /^SF:.*\/(thin\w*\.c)$/m.exec(record) ?? [];
      const lines = file ? user.read(`thin/${file}`).split('\n') : [];
      return lines.flatMap((text, index) => {
        const [, when] = /\S\s+\/\* (.*) \*\/$/.exec(text) ?? [];
        const [, count] = new RegExp(`^DA:${index + 1},(\\d)`, 'm').exec(record) ?? [];
        return when ? [{ text, when, count }] : [];
      });
    });
  }

  beforeAll(async () => {
    // A link, so that the cache has the module and the guest of an earlier run.
    symlinkSync(join(FIXTURES, 'thin'), user.path('thin'));
    user.write('thin.json', JSON.stringify(TARGET));
    const fixup = packagePath('workloads/idle/fixup.sh');
    await user.ok(`th record -n thin --target thin.json --cover-attach --trace t.csv -e ${fixup}`);
    await user.ok('th generate t.csv --id 1 -p unbiased');
    deleteErrdefs(user.path(`${SUITE}/thin.0`));
    addByHand(user.path(`${SUITE}/thin.0`), ...HARMLESS, order(1), order(2));
    summary = await th('run', SUITE, '--jobs', '1', '--quiet');
    code = await codeOf(SUITE);
  });

  test('is in the summary, with the library, and unloading the driver is no finding', () => {
    expect(summary).toMatch(/18 subtests, 1 finding\n {2}1 crash, 16 undetected, 1 reported\n/);
    expect(summary).toMatch(
      /code: \d+% ran with no fault and \d+% with the faults, of \d+ instructions in thin \+ thin_lib\n/,
    );
    expect(summary).toMatch(/never ran: thin_lib_unused \(\d+\)\n/);
    expect(code.faultFree).toBeLessThan(code.reached);
    expect(code.reached).toBeLessThan(code.total);
    const sizes = resultsIn(user.path(SUITE)).map((result) => Math.sign(result.code.beyond.length));
    expect(sizes).toEqual([...HARMLESS.map(() => 0), 1, 1]);
  });

  test('has the lines of init and exit, and none past a crash', async () => {
    const lines = markedLines(await th('report', SUITE, '--format', 'lcov'));
    expect(lines).toHaveLength(11);
    expect(lines).toEqual(lines.map((line) => ({ ...line, count: line.when === 'never' ? '0' : '1' })));
  });

  test('is the same in plain shards, one of which is killed and resumed', async () => {
    for (const name of ['one', 'two']) copy(name);
    await th('run', 'one', '--shard', '1/2', '--plain', '--jobs', '1');
    const killed = user.start('th run two --shard 2/2 --plain --jobs 1');
    await until(() => killed.stdout.includes('\n') || killed.status !== undefined);
    killed.child.kill('SIGKILL');
    await killed.ended;
    expect(await codeOf('two')).toMatchObject({ faultFree: code.faultFree, total: code.total });
    await th('run', 'two', '--shard', '2/2', '--resume', '--jobs', '1');
    expect(await codeOf('one', 'two')).toEqual(code);
    const each = (...names) =>
      Object.fromEntries(
        names.flatMap((name) => resultsIn(user.path(name))).map((result) => [result.errdef, result.code]),
      );
    expect(each('one', 'two')).toEqual(each(SUITE));
  });

  test('counts the start-up code on a stand-in too, which loads the modules itself', async () => {
    await th(
      'check',
      './thin',
      '-n',
      'thin',
      '--blank',
      '--time',
      '1',
      '--jobs',
      '1',
      '--out',
      'blank',
      ...(kernel ? ['--kernel', kernel] : []),
    );
    const [check] = readdirSync(user.path('blank'));
    const ends = ({ functions }) => functions.filter(({ name }) => /_(init|exit)$/.test(name));
    expect(ends(code)).toHaveLength(4);
    expect(ends(await codeOf(`blank/${check}`))).toEqual(ends(code));
  });

  test('is said to be unknown without objdump', async () => {
    const target = await openQemuTarget(user.path('thin.json'), { note: () => {} });
    const machine = await target.boot(target.devices[0], { willReset: true });
    vi.stubEnv('PATH', tempDirectory());
    onTestFinished(() => vi.unstubAllEnvs());
    expect(await machine.measureCode()).toEqual({ unmeasured: expect.stringMatching(/^it takes objdump: /) });
  });

  test('goes to genhtml from the test directory alone', async () => {
    const away = new User({ TH_CACHE: tempDirectory() });
    cpSync(user.path(SUITE), away.path('moved'), { recursive: true });
    away.write('code.info', (await away.run('th report moved --format lcov')).stdout);
    expect(await away.ok('genhtml -o html code.info')).toMatch(/functions\.+: \S+ \(6 of 7 functions\)/);
  });
});
