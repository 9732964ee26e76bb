import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../../src/support/programs.js';
import { checkQemuVersion } from '../../../src/targets/qemu/host/qemu-version.js';
import { cureFor, hostSystem } from '../../../src/targets/qemu/host/system.js';
import { installedKernel } from '../../../src/targets/qemu/kernel/installed-kernel.js';
import { findKernel } from '../../../src/targets/qemu/kernel/kernel.js';
import { plainModule } from '../../../src/targets/qemu/modules/module-files.js';
import { findModules, moduleName } from '../../../src/targets/qemu/modules/modules.js';
import { User } from '../../support/commands.js';
import { lacksPrograms } from '../../support/needs.js';
import { tempDirectory } from '../../support/temp.js';
import { lacksQemu } from './support.js';

const QUIET = { note: () => {} };

function save(root, name, content = '') {
  mkdirSync(dirname(join(root, name)), { recursive: true });
  writeFileSync(join(root, name), content);
  return join(root, name);
}

test.each([
  ['ID=debian', 'sudo apt-get install linux-headers-amd64'],
  ['ID=linuxmint\nID_LIKE="ubuntu debian"', 'sudo apt-get install linux-headers-generic'],
  ['ID="rocky"\nID_LIKE="rhel centos fedora"', 'sudo dnf install kernel-devel'],
  ['ID=arch', 'sudo pacman -S linux-headers'],
])("the advice for %j names that system's package", (osRelease, cure) => {
  const system = hostSystem(save(tempDirectory(), 'os-release', osRelease));
  expect(cureFor("the kernel's headers", system)).toBe(cure);
});

test.each([
  ['beside its modules', 'usr/lib/modules', (release) => `usr/lib/modules/${release}/vmlinuz`],
  ['in /boot', 'lib/modules', (release) => `boot/vmlinuz-${release}`],
])('the newest kernel is found %s', (_, modules, imageOf) => {
  const root = tempDirectory();
  for (const release of ['1.9.0', '1.10.0', '1.11.0']) save(root, `${modules}/${release}/modules.dep`);
  for (const release of ['1.9.0', '1.10.0']) save(root, imageOf(release));
  expect(installedKernel(root)).toEqual({
    release: '1.10.0',
    image: join(root, imageOf('1.10.0')),
    moduleDir: join(root, modules, '1.10.0'),
  });
});

test('a QEMU that is too old or too new is refused by its version', async () => {
  const check = (version) => {
    const qemu = save(tempDirectory(), 'qemu', `#!/bin/sh\necho 'QEMU emulator version ${version}'\n`);
    chmodSync(qemu, 0o755);
    return checkQemuVersion(qemu);
  };
  expect(await check('10.0.2')).toBe('10.0.2');
  for (const version of ['6.2.0', '11.10.0'])
    await expect(check(version)).rejects.toThrow(`QEMU ${version},`);
});

describe.skipIf(lacksQemu || lacksPrograms('zstd', 'xz', 'gzip'))("a user's modules", () => {
  const stock = async (name) => {
    const { moduleDir } = await findKernel({}, QUIET);
    const file = execFileSync('find', [moduleDir, '-name', `${name}.ko*`], { encoding: 'utf8' });
    return readFileSync(plainModule(file.trim()));
  };
  const order = async (modules) => {
    const files = await findModules({ driver: '8139cp', modules }, await findKernel({}, QUIET), QUIET);
    return files.map((file) => [moduleName(file), modules.includes(file)]);
  };

  test('load after those that they need, whoever brings them', async () => {
    const root = tempDirectory();
    const [driver, mii] = [
      save(root, '8139cp.ko', await stock('8139cp')),
      save(root, 'mii.ko', await stock('mii')),
    ];
    expect(await order([driver, mii])).toEqual([
      ['mii', true],
      ['8139cp', true],
    ]);
    expect(await order([mii])).toEqual([
      ['mii', true],
      ['8139cp', false],
    ]);
  });

  test.each(['zstd', 'xz', 'gzip'])('may be compressed with %s, but not cut short', async (program) => {
    const input = await stock('mii');
    const packed = execFileSync(program, { input });
    expect(readFileSync(plainModule(save(tempDirectory(), 'mii.ko.z', packed))).equals(input)).toBe(true);
    const cut = save(tempDirectory(), 'mii.ko.z', packed.subarray(0, 100));
    expect(() => plainModule(cut)).toThrow(/mii\.ko\.z.*cannot be decompressed/);
  });
});

describe.skipIf(lacksQemu)('th doctor', () => {
  const doctor = (keys, env = {}) => {
    const user = new User(env);
    user.write(
      't.json',
      JSON.stringify({ kind: 'qemu', driver: 'e1000', device: 'e1000,romfile=', ...keys }),
    );
    return user.run('th doctor --target t.json');
  };

  test('attaches the driver after a restore', async () => {
    const output = await new User().ok([
      'th',
      'doctor',
      '--target',
      packagePath('samples/linux/8139cp.json'),
    ]);
    expect(output).toMatch(/ok +working guest .*8139cp attaches/);
  });

  test('names a kernel that denies ioperm', async () => {
    const { status, stdout } = await doctor({ kernelArgs: ['lockdown=integrity'] });
    expect([status, stdout]).toEqual([2, expect.stringMatching(/missing +working guest .*denies ioperm/)]);
  });

  test('gives up on a boot at its limit in real time', async () => {
    const { status, stdout } = await doctor({ memory: 129 }, { TH_BOOT_SECONDS: '0.01' });
    expect([status, stdout]).toEqual([2, expect.stringContaining('has not booted after 0.01 s')]);
  });
});
