import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import {
  addByHand,
  deleteErrdefs,
  lastStatus,
  masterOf,
  resultsIn,
  User,
  until,
} from '../support/commands.js';
import { tempDirectory } from '../support/temp.js';
import { lacksQemu, processesWith } from '../targets/qemu/support.js';

const TARGET = packagePath('samples/linux/8139cp.json');
const FIXUP = packagePath('samples/linux/net-fixup.sh');
const PANIC = 'kernel panic in cp_rx_poll';
/** Of a receive descriptor's tag, which the driver ignores in a packet that has none. */
const VLAN_BIT = 2 ** 32;

describe.skipIf(lacksQemu)('8139cp in Linux', () => {
  const scratch = tempDirectory();
  const user = new User({ TMPDIR: scratch });
  const generate = (id, flags) => user.ok(`th generate t.csv --id ${id} ${flags}`);
  const processes = () => processesWith(`TMPDIR=${scratch}`);
  const emulators = () => processes().filter(({ name }) => name.startsWith('qemu'));

  beforeAll(() =>
    user.ok(['th', 'record', '-n', '8139cp', '--target', TARGET, '--trace', 't.csv', '-e', FIXUP]),
  );

  test('panics under generated errdefs, and again ten times by the replay line', async () => {
    const directory = await generate(1, '-p bits -a dma_r -r 0 -l 0 8');
    const { status, stdout } = await user.run([masterOf(directory)]);
    expect([status, stdout]).toEqual([1, expect.stringContaining(`crash: ${PANIC}`)]);
    expect(stdout).toMatch(/read at cp_rx_poll\+0x/);
    const { log } = resultsIn(directory).find(({ title }) => title === PANIC);
    expect(readFileSync(join(directory, log), 'utf8')).toContain('skb_over_panic');

    const [replay] = /th run .* --only \S+/.exec(stdout);
    for (let round = 0; round < 10; round++) expect((await user.run(replay)).stdout).toContain(PANIC);
  });

  test("errdefs on the first release's pages fire on the same bytes, and their scripts stay as they are", async () => {
    const trace = packagePath('test/e2e/fixtures/format-1/8139cp.csv');
    const flags = ['-a', 'dma_r', '-r', '2', '-p', 'unbiased', '--target', TARGET, '-e', FIXUP];
    const directory = await user.ok(['th', 'generate', trace, '--id', '9', ...flags]);
    const script = readFileSync(join(directory, '8139cp.0'), 'utf8');
    await user.ok(['th', 'run', directory, '--jobs', '1']);
    const ofPackets = { handle: expect.any(Number), offset: 0, real: expect.stringMatching(/563412005452$/) };
    expect(resultsIn(directory).map(({ fault }) => fault)).toMatchObject([ofPackets, ofPackets]);
    expect(readFileSync(join(directory, '8139cp.0'), 'utf8')).toBe(script);
  });

  test('the portable loop finds the same panic', async () => {
    const directory = await generate(2, '-a dma_r -r 0 -p unbiased');
    const script = join(directory, '8139cp.0');
    deleteErrdefs(script);
    addByHand(
      script,
      ...[VLAN_BIT, 0x800, VLAN_BIT].map((bits) => `-n 8139cp -i 0 -r 0 -l 0 8 -a dma_r -o XOR ${bits} -w 5`),
    );
    const { stdout } = await user.run([script], { env: { TH_PORTABLE: '1', TH_TARGET: TARGET } });
    await user.ok('th down');
    expect(stdout.match(/undetected|crashed/g).slice(0, 3)).toEqual(['undetected', 'crashed', 'undetected']);
  });

  test('th_define, th_manage and th exec drive the guest', async () => {
    await user.ok(['th', 'up', '--target', TARGET]);
    expect(await user.ok('th_manage 8139cp 0 get_handles')).toContain(
      '8139cp 0 PIO reg set 1 off 0x0 len 0x100',
    );
    await user.ok('th exec ifconfig eth0 10.0.2.15 up');
    const job = await user.define('th_define -n 8139cp -i 0 -r 0 -l 0 8 -a dma_r -o XOR 0x800', '8139cp 0');
    await user.ok('th_manage 8139cp 0 start');
    await user.run('th exec arping -c 1 10.0.2.2');
    expect(lastStatus(await job.ended)).toMatchObject({ fc: 0, message: expect.stringContaining(PANIC) });
    expect(await user.ok('th_manage 8139cp 0 getstate')).toContain('down');
    await user.ok('th down');
  });

  test('a QEMU that dies costs one subtest, and the run goes on', async () => {
    const directory = await generate(3, '-p bits --max 40');
    const job = user.start(`th run ${directory} --jobs 1`);
    await until(() => job.stdout.includes('success'));
    process.kill(emulators()[0].pid, 'SIGKILL');
    await job.ended;
    const results = resultsIn(directory);
    expect(results).toHaveLength(40);
    expect(results.filter(({ verdict }) => verdict === 'error').length).toBeLessThanOrEqual(1);
    expect(results.at(-1).verdict).not.toBe('error');
  });

  test.each(['SIGINT', 'SIGKILL'])('no process or file outlives %s', async (signal) => {
    const job = user.start(`th run ${await generate(signal.length, '-p bits')} --jobs 2`);
    await until(() => job.stdout.includes('success') && emulators().length === 2);
    job.child.kill(signal);
    await until(() => processes().length === 0);
    expect(readdirSync(scratch)).toEqual([]);
  });

  test('QEMU dies with a recording that is killed while its guest runs', async () => {
    const fixup = user.write('spin.sh', 'while :; do :; done\n', 0o755);
    const job = user.start([
      'th',
      'record',
      '-n',
      '8139cp',
      '--target',
      TARGET,
      '--trace',
      'x.csv',
      '-e',
      fixup,
    ]);
    await until(() => emulators().length === 1);
    job.child.kill('SIGKILL');
    await until(() => processes().length === 0);
    expect(readdirSync(scratch)).toEqual([]);
  });
});
