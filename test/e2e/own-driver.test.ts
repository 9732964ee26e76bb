import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findDriver } from '../../src/check/find-driver.js';
import { findKernel } from '../../src/targets/qemu/kernel/kernel.js';
import { findModuleSet } from '../../src/targets/qemu/modules/modules.js';
import { readSettings } from '../../src/targets/qemu/settings/settings.js';
import { edit, User } from '../support/commands.js';
import { lacksPrograms } from '../support/needs.js';
import { project } from '../targets/qemu/kbuild/support.js';
import { lacksQemu } from '../targets/qemu/support.js';

const QUIET = { note: () => {} };
const targetWith = (keys) => JSON.stringify({ kind: 'qemu', driver: '8139cp', device: 'rtl8139', ...keys });
const settingsOf = (text) =>
  readSettings(join(project({ 't.json': text, 'a/Kbuild': '', 'b/Kbuild': '' }), 't.json'));

test.each([
  ['8139cp', { target: 't.json', module: 'mii' }, '-n picks one module of a directory'],
  ['8139cp', { build: 'make' }, '--build is for a directory'],
  ['8139cp', { kernel: '/no/such' }, '"kernel" names /no/such'],
])('%s with %o is refused', async (operand, choice, message) => {
  await expect(findDriver(operand, choice, QUIET)).rejects.toThrow(message);
});

test.each(['--kernel 6.12', '--debug-package', '--param a=1'])(
  '%s is refused beside --target',
  async (flag) => {
    const message = await new User().refused(`th check 8139cp --target t.json ${flag}`);
    expect(message).toContain(`${flag.split(' ')[0]} does not go with --target`);
  },
);

test.each([
  [targetWith({ build: 'make' }), '"build" is for one directory of "modules", which has 0'],
  [targetWith({ modules: ['./a', './b'], build: 'make' }), 'say which'],
  [targetWith({ modules: ['./a'], build: { './b': 'make' } }), '"build" names ./b'],
  [targetWith({ device: { blank: 'memory', traceDevice: '0' } }), '"traceDevice" picks'],
  [targetWith({ modules: [] }).replace('{', '{"modules": ["mii"],\n'), ':2: "modules" is given twice'],
])('a key that could not hold is refused: %s', (text, message) => {
  expect(() => settingsOf(text)).toThrow(message);
});

test.skipIf(lacksQemu)(
  "a kernel's folder with several drivers asks for one before it builds any",
  async () => {
    const root = project({
      Kbuild: '',
      Kconfig: '',
      'include/linux/kernel.h': '',
      'net/Makefile':
        'obj-$(CONFIG_8139CP) += 8139cp.o\nobj-$(CONFIG_MII) += mii.o\nobj-$(CONFIG_E1000) += e1000/\n',
      'net/e1000/Makefile': 'obj-$(CONFIG_E1000) += e1000.o\n',
    });
    await expect(findDriver(join(root, 'net'), {}, QUIET)).rejects.toThrow(
      'pick one of 8139cp, e1000 with -n',
    );
  },
);

describe.skipIf(lacksQemu)('parameters', () => {
  const parametersOf = async (keys) =>
    (await findModuleSet(settingsOf(targetWith(keys)), await findKernel({}, QUIET), QUIET)).loading
      .parameters;

  test("come from their key and from the kernel's command line", async () => {
    const keys = { kernelArgs: ['quiet 8139cp.debug=1 other.x=1'], parameters: ['multicast_filter_limit=4'] };
    expect(await parametersOf(keys)).toEqual({ '8139cp': ['debug=1', 'multicast_filter_limit=4'] });
  });

  test.each([
    ['debg=1', 'did you mean "debug"'],
    ['libata.force=noncq', 'the guest loads no module libata'],
  ])('that would be dropped are refused: %s', async (word, message) => {
    await expect(parametersOf({ parameters: [word] })).rejects.toThrow(message);
  });
});

/** It warns only with its parameter, its soft dependency and the module that it asks for. */
const DRIVER = `#include <linux/module.h>
#include <linux/pci.h>
static bool strict;
module_param(strict, bool, 0);
extern int helper_start;

static int probe(struct pci_dev *pdev, const struct pci_device_id *id)
{
	void __iomem *regs = pcim_enable_device(pdev) ? NULL : pcim_iomap(pdev, 0, 0x100);

	if (!regs || request_module("mii") || !symbol_get(helper_start))
		return -ENODEV;
	symbol_put(helper_start);
	ioread32(regs);
	WARN_ON(strict);
	return 0;
}
static const struct pci_device_id ids[] = { { PCI_DEVICE(0x1f7f, 1) }, { } };
MODULE_DEVICE_TABLE(pci, ids);
static struct pci_driver foo = { .name = KBUILD_MODNAME, .id_table = ids, .probe = probe };
module_pci_driver(foo);
MODULE_SOFTDEP("pre: helper");
MODULE_LICENSE("GPL");
`;

describe.skipIf(lacksQemu || lacksPrograms('make', 'addr2line'))("th check of a user's directory", () => {
  test('builds it once, tests the module that -n picks on a device that fits it, and follows a copy', async () => {
    const user = new User();
    const files = {
      Kbuild: 'obj-m := foo.o rival.o helper.o\n',
      'foo.c': DRIVER,
      'rival.c':
        '#include <linux/module.h>\nMODULE_ALIAS("pci:v00001F7Fd*sv*sd*bc*sc*i*");\nint init_module(void) { panic("loaded"); }\nMODULE_LICENSE("GPL");\n',
      'helper.c':
        '#include <linux/module.h>\nint helper_start;\nEXPORT_SYMBOL_GPL(helper_start);\nMODULE_LICENSE("GPL");\n',
    };
    const cwd = project(files, user.path('birds'));
    expect(await user.refused('th check birds')).toContain('pick one of foo, rival with -n');

    const check = await user.run('th check . -n foo --param strict=1 --jobs 1 --time 1', { cwd });
    expect(check.stderr).toContain('checking foo on a blank device');
    expect(check.stderr).not.toContain('building');
    expect([check.status, check.stdout]).toEqual([1, expect.stringMatching(/crash: .*\bat foo\.c:15 /s)]);
    expect(readdirSync(cwd).filter((name) => !files[name])).toEqual([expect.stringMatching(/^foo\.check\./)]);

    const [replay] = /run \S+ --only foo\.0:0/.exec(check.stdout);
    const again = await user.run(`th ${replay}`, { cwd });
    expect([again.status, again.stderr]).toEqual([1, expect.not.stringMatching(/building|booting/)]);

    cpSync(cwd, user.path('copy'), { recursive: true });
    edit(user.path('copy/foo.c'), (text) => `\n${text}`);
    const copied = await user.run(`th ${replay}`, { cwd: user.path('copy') });
    expect(copied.stdout).toMatch(/crash: .*\bat foo\.c:16 /s);
  });
});
