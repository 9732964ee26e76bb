import { readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { resultsIn, User } from '../support/commands.js';
import { lacksQemu } from '../targets/qemu/support.js';

/** TH_NO_OPS=50 is the thorough form. */
const NO_OPS = Number(process.env.TH_NO_OPS ?? 6);

test.skipIf(lacksQemu)('two boots give one trace, though the firmware drives the device', async () => {
  const user = new User();
  const sample = JSON.parse(readFileSync(packagePath('samples/linux/nvme.json'), 'utf8'));
  const traces = [];
  // How the disk is given is nothing to the guest, but makes it another entry of the cache.
  const drive = ['-drive', 'if=none,id=disk,driver=null-co,size=16777216,read-zeroes=on'];
  for (const [name, qemuArgs] of Object.entries({ blockdev: sample.qemuArgs, drive })) {
    writeFileSync(user.path('nvme.json'), JSON.stringify({ ...sample, qemuArgs }));
    const record = `th record -n nvme --target nvme.json --cover-attach --trace ${name}.csv -e`;
    await user.ok([...record.split(' '), packagePath('samples/linux/disk-fixup.sh')]);
    traces.push(user.read(`${name}.csv`).replace(/^#.*\n/gm, ''));
  }
  expect(traces[0]).toContain('dma_r');
  expect(traces[1]).toBe(traces[0]);
});

describe.skipIf(lacksQemu)('on each sample, errdefs that change nothing all fire and fail nothing', () => {
  test.each([
    ['8139cp', 'net', 'dma intr pio'],
    ['e1000', 'net', 'dma intr pio'],
    ['e1000e', 'net', 'dma intr pio'],
    ['ne2k-pci', 'net', 'intr pio'],
    ['pcnet32', 'net', 'dma intr pio'],
    ['e100', 'net', 'dma intr pio'],
    ['virtio_net', 'net', 'dma intr pio'],
    ['ahci', 'disk', 'dma intr pio'],
    ['nvme', 'disk', 'dma intr pio'],
  ])('%s', async (driver, workload, kinds) => {
    const user = new User();
    const [target, fixup] = [`${driver}.json`, `${workload}-fixup.sh`].map((name) =>
      packagePath(`samples/linux/${name}`),
    );
    await user.ok(['th', 'record', '-n', driver, '--target', target, '--trace', 't.csv', '-e', fixup, '3']);
    expect([...new Set(user.read('t.csv').match(/(?<=kind=)(pio|dma|intr)/g))].sort().join(' ')).toBe(kinds);

    const directory = await user.ok(`th generate t.csv -p maximal -o OR 0 --keep-duplicates --max ${NO_OPS}`);
    await user.ok(`th run ${directory} --jobs 1 --judge-no-ops`);
    const results = resultsIn(directory);
    expect(results).toHaveLength(NO_OPS);
    expect(new Set(results.map(({ verdict, workload }) => `${verdict} ${workload}`))).toEqual(
      new Set(['undetected ok']),
    );
  });
});
