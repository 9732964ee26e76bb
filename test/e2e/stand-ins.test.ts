import { symlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { addByHand, deleteErrdefs, resultsIn, User } from '../support/commands.js';
import { blocksOf, expectShown } from '../support/docs.js';
import { externalData, lacksExternalData, lacksPrograms } from '../support/needs.js';
import { lacksQemu } from '../targets/qemu/support.js';

const sample = (name) => packagePath(`samples/linux/${name}`);
const FOO = { driver: 'foo', modules: [sample('foo')] };

function userWith(keys) {
  const user = new User();
  user.write('t.json', JSON.stringify({ kind: 'qemu', ...keys }));
  const recording = [
    'th',
    'record',
    '-n',
    keys.driver,
    '--target',
    't.json',
    '--cover-attach',
    '--trace',
    't.csv',
  ];
  return { user, recording };
}

const fooWith = (changes) => `
  import { FooDevice } from ${JSON.stringify(packagePath('samples/sim/foo/device.ts'))};
  export default class extends FooDevice { ${changes} }`;

describe.skipIf(lacksQemu || lacksPrograms('make'))('a model', () => {
  test('takes the guide from a datasheet to the trusted length', async () => {
    const user = new User();
    symlinkSync(packagePath('samples'), user.path('samples'));
    const blocks = blocksOf('docs/linux/model-guide.md');
    for (const [index, { language, text }] of blocks.entries()) {
      const [, file] = /^\/\/ (\S+)\n/.exec(text) ?? [];
      if (file) user.write(file, text);
      if (language !== 'sh') continue;
      const { stdout, stderr } = await user.run(['sh', '-c', text]);
      if (blocks[index + 1]?.language === 'text') expectShown(stdout + stderr, blocks[index + 1].text);
    }
  });

  test.each([
    ['INTx and ports', '{ fixed: 1 }', { 0: { kind: 'io' } }, 'fasteoi'],
    ['MSI', '{ msi: 1 }', {}, 'MSI'],
  ])('serves the foo driver with %s', async (_, interrupts, bars, kind) => {
    const { user, recording } = userWith({ ...FOO, device: { model: 'm.ts', bars } });
    user.write('m.ts', fooWith(`interrupts = ${interrupts};`));
    user.write(
      'f.sh',
      `#!/bin/sh\ngrep foo /proc/interrupts\n[ $DRIVER_CONFIGURE = 0 ] || echo hello > /dev/foo\n`,
      0o755,
    );
    const { status, stderr } = await user.run([...recording, '-e', './f.sh']);
    expect([status, stderr]).toEqual([0, expect.stringMatching(new RegExp(` 1 .*${kind}.* foo`))]);
    expect(user.read('t.csv')).toMatch(/,dma_r,0x248,6,0xa6f6c6c6568,/);
  });

  test('starts each subtest afresh, and its own error is no verdict', async () => {
    const { user, recording } = userWith({ ...FOO, device: { model: 'm.ts' } });
    const counting = `write(set, offset, size, value) {
      if (set === 1 && offset === 0x8100 && (++rings > 2 || value === 0x77)) throw new Error('rung wrongly');
      super.write(set, offset, size, value);
    }`;
    user.write('m.ts', `let rings = 0;${fooWith(counting)}`);
    await user.ok([...recording, '-e', sample('foo-fixup.sh')]);
    const directory = await user.ok('th generate t.csv -a pio_r -r 0 --id 1');
    const harmless = '-n foo -r 0 -l 0x8 2 -a pio_r -o OR 0x100';
    deleteErrdefs(`${directory}/foo.0`);
    addByHand(
      `${directory}/foo.0`,
      harmless,
      harmless,
      '-n foo -r 1 -l 0x8100 4 -a pio_w -o EQ 0x77',
      harmless,
    );
    expect((await user.run(['th', 'run', directory, '-j', '1'])).status).toBe(2);
    expect(resultsIn(directory)).toMatchObject([
      { verdict: 'undetected', workload: 'ok' },
      { verdict: 'undetected', workload: 'ok' },
      { verdict: 'error', reason: expect.stringMatching(/model failed: rung wrongly.*m\.ts:\d+/s) },
      { verdict: 'undetected', workload: 'ok' },
    ]);
  });

  test('that is no device is refused', async () => {
    const { user, recording } = userWith({ ...FOO, device: { model: 'm.ts' } });
    user.write('m.ts', 'export default 3;');
    expect(await user.refused(recording)).toMatch(/m\.ts: it has no device/);
  });
});

describe.skipIf(lacksQemu)('a blank device', () => {
  test('hangs he, and the finding replays', async () => {
    const { user, recording } = userWith({ driver: 'he', device: { blank: 'dead' } });
    await user.ok(recording);
    const directory = await user.ok('th generate t.csv --max 1');
    const { status, stdout } = await user.run(['th', 'run', directory, '--only', 'he.0:0']);
    expect([status, stdout]).toEqual([
      1,
      expect.stringMatching(/hang: .* in he_writel_internal.*--only he\.0:0/s),
    ]);
  });

  test('has the probe of a driver that refuses it faulted', async () => {
    const { user, recording } = userWith({ driver: 'ne2k-pci', device: { blank: 'memory' } });
    expect((await user.run(recording)).stderr).toMatch(/BARs 0:io; .* does not attach/);
    const directory = await user.ok('th generate t.csv -a pio_r -p unbiased --max 2');
    await user.ok(['th', 'run', directory, '-j', '1']);
    expect(resultsIn(directory).map(({ fault }) => fault?.type)).toEqual(['pio_r', 'pio_r']);
  });

  test('needs a PCI alias', async () => {
    const { user, recording } = userWith({ driver: 'mii', device: { blank: 'memory' } });
    expect(await user.refused(recording)).toMatch(/t\.json: mii has no PCI alias/);
  });
});

describe.skipIf(lacksQemu)('a replay', () => {
  const rowsOf = (csv) => csv.match(/(?<=^\w+,0,)\d,(pio_.|intr),\w+/gm);

  test('of our own recording gives the same accesses and interrupts again', async () => {
    const { user, recording } = userWith({ driver: 'ne2k-pci', device: { replay: 'real.csv' } });
    const fixup = ['-e', sample('net-fixup.sh')];
    await user.ok([
      'th',
      'record',
      '-n',
      'ne2k-pci',
      '--target',
      sample('ne2k-pci.json'),
      '--cover-attach',
      '--trace',
      'real.csv',
      ...fixup,
    ]);
    expect((await user.run([...recording, ...fixup])).stderr).toMatch(
      /DMA is not replayed.*ne2k-pci followed all of the trace's/s,
    );
    const [real, replayed] = ['real.csv', 't.csv'].map((name) =>
      rowsOf(user.read(name).replaceAll('ne2k-pci', 'nic')),
    );
    expect(real).toContain('0,intr,0x0');
    expect(replayed).toEqual(real);

    user.write('t.json', JSON.stringify({ kind: 'qemu', driver: 'e1000', device: { replay: 'real.csv' } }));
    expect(await user.refused('th record -n e1000 --target t.json --trace t.csv')).toMatch(
      /real\.csv is of a device \(10ec:8029\) that e1000 does not drive/,
    );
  });

  test.skipIf(lacksExternalData()).each(['mmiotrace-8139cp.txt', 'qemu-ops-8139cp.log'])(
    'of %s binds 8139cp, and its errdefs fire',
    async (name) => {
      const device = {
        replay: externalData('traces', name),
        traceDevice: name.endsWith('.log') ? 'rtl8139' : undefined,
      };
      const { user, recording } = userWith({ driver: '8139cp', device });
      await user.ok([...recording, '-e', sample('net-fixup.sh')]);
      const directory = await user.ok('th generate t.csv -p unbiased --max 6');
      expect((await user.run(['th', 'run', directory, '-j', '1'])).status).toBeLessThan(2);
      expect(resultsIn(directory).filter(({ fault }) => fault)).toHaveLength(6);
    },
  );
});
