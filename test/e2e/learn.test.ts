import { cpSync, existsSync, mkdirSync, readdirSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { readResults } from '../../src/results/read-results.js';
import { packagePath } from '../../src/support/programs.js';
import { sizeOf } from '../../src/support/runs.js';
import { User } from '../support/commands.js';
import { lacksPrograms } from '../support/needs.js';
import { lacksQemu } from '../targets/qemu/support.js';

describe.skipIf(lacksQemu || lacksPrograms('make'))('th learn', () => {
  const user = new User();
  const learn = async (out, flags) => {
    const ended = await user.run(`th learn ${flags} --out ${out}`);
    const directory = `${out}/${readdirSync(user.path(out))[0]}`;
    return { ...ended, directory, rules: user.read(`${directory}/wary.rules`) };
  };
  let first = {};

  beforeAll(async () => {
    cpSync(packagePath('test/e2e/fixtures/wary'), user.path('wary'), { recursive: true });
    mkdirSync(user.path('firmware/wary'), { recursive: true });
    user.write('firmware/wary/code.bin', 'code');
    first = await learn('first', './wary --firmware firmware --trials 20');
  });

  test('solves each kind of check, with one rule for each', () => {
    expect(first.stdout).toContain('wary attaches under');
    expect(JSON.parse(user.read(`${first.directory}/learned.json`))).toMatchObject({
      device: { revision: '42', rules: './wary.rules' },
      files: { '/lib/firmware/wary/code.bin': '../../firmware/wary/code.bin' },
    });
    expect(first.rules.trimEnd().split('\n').slice(1)).toEqual([
      'format 1',
      'interrupts 12',
      'bar0+0x0 in await_ready -> 0x40/0x40',
      'config+0x48 in is_genuine -> 0x50/0x70',
      'bar0+0x4 in is_genuine -> 0x59524157',
      'bar0+0x10 in is_genuine -> 0x1122334455667788',
      'bar0+0xc in is_genuine -> 0x1234',
      'bar0+0xc in is_genuine:2 -> 0x5678',
      'bar0+0xc in has_checksum after bar0+0x8=0x107 -> 0x3b4b',
      'bar0+0x1c in wary_interrupt -> 0x4/0x4',
      'dma0+0xc in run_command -> 0xc0ffee',
    ]);
  });

  test('cuts a failure down to the answers that cause it, and its line replays it', async () => {
    expect(first.status).toBe(1);
    expect(first.stdout).toContain('hang: lock-up in await_ready');
    const [, line] = /crash: kernel panic in wary_interrupt .*\n.*\n +(.*)/.exec(first.stdout);
    const { status, stdout } = await user.run(['sh', '-c', line]);
    expect([status, stdout]).toEqual([1, expect.stringContaining('wary_error_counts[0]++;')]);
    expect(user.read(`${first.directory}/failure.1/wary.rules`)).toMatch(/await_ready\)\nformat 1\n$/);
  });

  test('gives the same rules for the same seed and trials', async () => {
    expect((await learn('again', './wary --firmware firmware --trials 20')).rules).toBe(first.rules);
  });

  test('says which firmware it lacks, and goes on from there once it has that', async () => {
    const stopped = await learn('stopped', './wary --trials 14');
    expect(stopped.stdout).toMatch(/does not attach.*asks for wary\/code.bin/s);
    const flags = `wary --target ${stopped.directory}/learned.json --firmware firmware --trials 6`;
    expect((await learn('resumed', flags)).stdout).toContain('wary attaches under');
  });

  test('names the line that it cannot satisfy', async () => {
    const { stdout } = await learn('stuck', './wary --param wants_root=1 --trials 4');
    expect(stdout).toMatch(/does not attach.*bar0\+0x4 in wary_probe.*wary\.c:\d+: if \(wants_root/s);
  });

  test('leaves a device that can be faulted, after a rebuild too', async () => {
    user.write('wary/wary.c', user.read('wary/wary.c').replace('\tawait_ready();', '\tmsleep(1);\n$&'));
    const { stdout } = await user.run(`th check wary --target ${first.directory}/learned.json --time 2 -j 1`);
    expect(stdout).toMatch(/\d+ (undetected|reported)/);
    expect(stdout).not.toMatch(/did not attach|not-triggered/);
  });

  test('starts from a model, and mends only what that lacks', async () => {
    user.write(
      'model.ts',
      `export default () => ({
        registerSets: [0x1000],
        interrupts: { fixed: 1, msix: 2 },
        read: (set, offset) => (offset === 0 ? 0x40 : 0),
        write() {},
      });`,
    );
    const device = { model: 'model.ts', revision: '42' };
    user.write('model.json', JSON.stringify({ kind: 'qemu', driver: 'wary', modules: ['./wary'], device }));
    const { rules } = await learn('model', 'wary --target model.json --trials 4');
    expect(rules).toContain('bar0+0x4 in is_genuine -> 0x59524157');
    expect(rules).not.toContain('await_ready');
  });

  test("refuses one of QEMU's devices, and writes nothing", async () => {
    const target = packagePath('catalogue/e1000.json');
    const { status, stderr } = await user.run(['th', 'learn', 'e1000', '--target', target, '--out', 'none']);
    expect([status, stderr]).toEqual([2, expect.stringContaining('only a stand-in can learn')]);
    expect(existsSync(user.path('none'))).toBe(false);
  });

  test('is a step of th check where no device is known, whose report holds what it met', async () => {
    await user.run('th check ./wary --time 2 -j 1 --out checked');
    const { stdout } = await user.run(`th report checked/${readdirSync(user.path('checked'))[0]}`);
    expect(stdout).toMatch(/wary\.test\.1.*wary\.test\.3.*lock-up in await_ready/s);
    const [first] = readResults([user.path(`checked/${readdirSync(user.path('checked'))[0]}`)]);
    expect(sizeOf(first.code.learning)).toBeGreaterThan(0);
  });
});
