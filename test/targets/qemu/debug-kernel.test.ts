// Building the kernel takes too long for a test. `npm run bench -- debug` does that, and runs it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { writeTarget } from '../../../src/check/target-file.js';
import { builtInAgain, checksLacking, DEBUG_OPTIONS } from '../../../src/targets/qemu/kernel/debug-config.js';
import { countCompiles, make } from '../../../src/targets/qemu/kernel/kernel-make.js';
import { readSettings } from '../../../src/targets/qemu/settings/settings.js';
import { lacksPrograms } from '../../support/needs.js';
import { tempDirectory } from '../../support/temp.js';

test('"debug" names that kernel, which has its lines without a package', () => {
  const settingsWith = (keys) =>
    readSettings(
      writeTarget(tempDirectory(), 'target.json', { driver: 'd', device: 'edu', kernel: 'debug', ...keys }),
    );
  expect(settingsWith({})).toMatchObject({ kernel: undefined, kernelVersion: 'debug' });
  expect(() => settingsWith({ debugPackage: true })).toThrow('"debugPackage" is for');
});

test('a check that Kconfig has dropped is noticed', () => {
  expect(checksLacking(DEBUG_OPTIONS)).toEqual([]);
  expect(checksLacking(DEBUG_OPTIONS.replace('CONFIG_KASAN=y', '# CONFIG_KASAN is not set'))).toEqual([
    'KASAN',
  ]);
});

test('only what Debian builds in, and has become a module, is built in again', () => {
  const [config, debians] = [
    'CONFIG_A=m\nCONFIG_B=m\nCONFIG_C=y\n',
    'CONFIG_A=y\nCONFIG_B=m\nCONFIG_C=y\nCONFIG_D=y\n',
  ];
  expect(builtInAgain(config, debians)).toBe('CONFIG_A=y\n');
});

describe.skipIf(lacksPrograms('make'))("a kernel's make", () => {
  function tree() {
    const directory = tempDirectory();
    const rules = [
      '.PHONY: all\nall: a.o b.o c.o',
      '%.o:\n\t@echo "  CC      $@"; touch $@',
      'bad:\n\t@echo no flex >&2; false',
    ];
    writeFileSync(join(directory, 'Makefile'), rules.join('\n'));
    writeFileSync(join(directory, 'a.o'), '');
    return directory;
  }

  test('counts the files that are left, and tells of each as it is compiled', async () => {
    const directory = tree();
    let told = 0;
    const total = await countCompiles(directory, ['all']);
    await make(directory, ['all'], '', () => told++);
    expect([total, told, await countCompiles(directory, ['all'])]).toEqual([2, 2, 0]);
  });

  test('fails with its last words', async () => {
    await expect(make(tree(), ['bad'], 'it does not build')).rejects.toThrow('it does not build\nno flex');
  });
});
