import { copyFileSync, mkdirSync, readdirSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { pciDrivers } from '../../../src/check/find-driver.js';
import { writeTarget } from '../../../src/check/target-file.js';
import { findKernel } from '../../../src/targets/qemu/kernel/kernel.js';
import { findModules, moduleName } from '../../../src/targets/qemu/modules/modules.js';
import { readSettings } from '../../../src/targets/qemu/settings/settings.js';
import { tempDirectory } from '../../support/temp.js';
import { lacksQemu } from './support.js';

const QUIET = { note: () => {} };
const settingsOn = (kernel) =>
  readSettings(writeTarget(tempDirectory(), 'target.json', { driver: '8139cp', device: 'rtl8139', kernel }));

test('a directory that has built no kernel is refused', () => {
  expect(() => settingsOn(tempDirectory())).toThrow('has no arch/x86/boot/bzImage: build it');
});

test.skipIf(lacksQemu)(
  "a tree gives its image, its modules and its headers, and isn't written to",
  async () => {
    const [debians, tree] = [await findKernel({}, QUIET), tempDirectory()];
    const stems = ['drivers/net/ethernet/realtek/8139cp', 'drivers/net/mii'];
    const copies = [
      [debians.image, 'arch/x86/boot/bzImage'],
      ...stems.map((stem) => [join(debians.moduleDir, `kernel/${stem}.ko`), `${stem}.ko`]),
    ];
    for (const [from, to] of copies) {
      mkdirSync(dirname(join(tree, to)), { recursive: true });
      copyFileSync(from, join(tree, to));
    }
    writeFileSync(join(tree, 'modules.order'), `${stems[0]}.o\n${stems[1]}.ko\n`);
    const before = readdirSync(tree, { recursive: true });

    const settings = settingsOn(tree);
    const kernel = await findKernel(settings, QUIET);
    expect((await findModules(settings, kernel, QUIET)).map(moduleName)).toEqual(['mii', '8139cp']);
    expect(await pciDrivers({ kernel: tree }, QUIET)).toEqual(['8139cp']);
    expect(realpathSync(join(kernel.moduleDir, 'build'))).toBe(realpathSync(tree));
    expect(readdirSync(tree, { recursive: true })).toEqual(before);
  },
);
