import { execFileSync } from 'node:child_process';
import {
  appendFileSync,
  cpSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  symlinkSync,
  utimesSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { cacheDirectory } from '../../../../src/targets/qemu/host/cache.js';
import { functionsOf, moduleInfo, sectionsOf } from '../../../../src/targets/qemu/host/elf.js';
import { sourceFileOf } from '../../../../src/targets/qemu/kbuild/build.js';
import { findHeaders, findKernel } from '../../../../src/targets/qemu/kernel/kernel.js';
import { guestCopyOf } from '../../../../src/targets/qemu/modules/guest-copy.js';
import { findModules, moduleName } from '../../../../src/targets/qemu/modules/modules.js';
import { readSettings } from '../../../../src/targets/qemu/settings/settings.js';
import { linesAt } from '../../../../src/targets/qemu/source/dwarf.js';
import { lacksPrograms } from '../../../support/needs.js';
import { tempDirectory } from '../../../support/temp.js';
import { lacksQemu } from '../support.js';
import { project, stateOf } from './support.js';

const QUIET = { note: () => {} };
const KBUILD = 'obj-m := wren.o\n';

/** A module whose modinfo shows the MARK that it was compiled with. */
const source = (top = '#define MARK "plain"', rest = '') => `${top}
#include <linux/module.h>
MODULE_INFO(mark, MARK);
MODULE_LICENSE("GPL");
${rest}
`;
const provider = (name) =>
  source(undefined, `int ${name}(void);\nint ${name}(void) { return 0; }\nEXPORT_SYMBOL(${name});`);
const user = (name) => source(undefined, `int ${name}(void);\nint init_module(void) { return ${name}(); }`);

/** The files that a target in `root` would load. */
async function load(root, keys = {}, options = QUIET) {
  const target = { kind: 'qemu', driver: 'wren', device: 'edu', modules: ['./'], ...keys };
  const modules = target.modules.map((entry) => (entry.includes('/') ? join(root, entry) : entry));
  const settings = readSettings(
    join(project({ 't.json': JSON.stringify({ ...target, modules }) }), 't.json'),
  );
  return findModules(settings, await findKernel(settings, options), options);
}

async function marksOf(...args) {
  const marks = (await load(...args)).map(
    (file) => `${moduleName(file)} ${moduleInfo(readFileSync(file), 'mark')}`,
  );
  return marks.join(', ');
}

async function fileOfInit(module) {
  const { section, offset } = functionsOf(readFileSync(module)).find(({ name }) => name === 'init_module');
  const [[{ file }]] = await linesAt({ file: module, section }, [BigInt(offset)]);
  return sourceFileOf(file);
}

afterEach(() => void vi.unstubAllEnvs());

describe.skipIf(lacksQemu || lacksPrograms('make', 'addr2line'))('a build', () => {
  test('follows the environment and headers elsewhere, and tests no module but its own', async () => {
    const elsewhere = project({ 'mark.h': '#define FAR "one"\n' });
    const root = project({
      Kbuild: `${KBUILD}ccflags-y += -I${elsewhere}\nCFLAGS_MODULE += -DNEAR='"$(WREN_MODE)"'\n`,
      'wren.c': source('#include <mark.h>\n#define MARK FAR NEAR'),
    });
    const [old] = await load(root);
    project({ 'release/wren.ko': readFileSync(old), 'wren.ko': readFileSync(old) }, root);
    vi.stubEnv('WREN_MODE', '-slow');
    expect(await marksOf(root)).toBe('wren one-slow');
    project({ 'mark.h': '#define FAR "two"\n' }, elsewhere);
    expect(await marksOf(root)).toBe('wren two-slow');

    project({ 'wren.c': source('#define MARK "restored"') }, root);
    utimesSync(join(root, 'wren.c'), 1e9, 1e9);
    expect(await marksOf(root)).toBe('wren restored');

    project({ 'wren-old.ko': readFileSync(old) }, root);
    expect(await marksOf(root, { modules: ['./wren-old.ko'] })).toBe('wren one');
  });

  test.skipIf(lacksPrograms('git'))(
    "runs a Makefile's own rules, leaves the tree as it was, and names the user's files",
    async () => {
      const root = project(
        {
          'driver/Makefile': `${KBUILD}
top := $(shell git -C $(or $(src),.) rev-parse --show-toplevel)
ccflags-y += -g0 -I$(top)/include -I$(PWD)/local
KDIR := /lib/modules/$(shell uname -r)/build
all: wren.ko install
wren.ko: features.h
\tmake -C $(KDIR) M=$(shell pwd) modules
\tstrip --strip-debug $@
features.h:
\ttest -f $(KDIR)/.config
\techo '#define FEATURE "$(WREN_FEATURE)"' > $@
\techo made > ../stamp
install:
\tfalse
`,
          'driver/wren.c': source(
            '#include "features.h"\n#include <regs.h>\n#include <local.h>',
            'int init_module(void) { return 0; }',
          ),
          'driver/local/local.h': '#define MARK REGS FEATURE\n',
          'include/regs.h': '#define REGS "regs"\n',
          stamp: 'mine',
        },
        join(tempDirectory(), 'my project'),
      );
      execFileSync('git', ['init', '-q'], { cwd: root });
      const before = stateOf(root);
      const [module] = await load(root, { modules: ['./driver'] });
      expect(await fileOfInit(module)).toBe(join(root, 'driver/wren.c'));
      const names = (bytes) => sectionsOf(bytes).flatMap(({ name, size }) => (size > 0 ? name : []));
      expect(names(guestCopyOf(module))).toEqual(
        names(readFileSync(module)).filter((name) => !/debug_/.test(name)),
      );

      vi.stubEnv('WREN_FEATURE', '-new');
      expect(await marksOf(root, { modules: ['./driver'] })).toBe('wren regs-new');
      expect(stateOf(root)).toEqual(before);

      project({ 'include/regs.h': '#error no registers\n' }, root);
      const { message } = await load(root, { modules: ['./driver'] }).catch((error) => error);
      expect(message).toContain(`${root}/include/regs.h:1:2: error: #error no registers`);
      expect(message).not.toContain(`${cacheDirectory()}/build-`);
    },
  );

  test.skipIf(lacksPrograms('patch'))('does what dkms.conf says, unless it is given a command', async () => {
    const root = project({
      'dkms.conf': `PACKAGE_NAME=wren
PACKAGE_VERSION=1
MAKE[0]="false"
MAKE[1]="make -C $kernel_source_dir M=$dkms_tree/$PACKAGE_NAME/$PACKAGE_VERSION/build/src"
MAKE_MATCH[1]="^[0-9]"
PATCH[0]=mark.patch
PRE_BUILD="configure $arch"
`,
      configure: '#!/bin/sh\necho "#define ARCH \\"$1\\"" > src/arch.h\n',
      'patches/mark.patch':
        '--- a/src/mark.h\n+++ b/src/mark.h\n@@ -1 +1,2 @@\n-#define MARK "given"\n+#include "arch.h"\n+#define MARK ARCH\n',
      'src/mark.h': '#define MARK "given"\n',
      'src/Makefile': KBUILD,
      'src/wren.c': source('#include "mark.h"'),
    });
    expect(await marksOf(root)).toBe('wren x86_64');
    const before = stateOf(root);
    expect(await marksOf(root, { build: `cd ${root}/src && make -C $UNSET M=$PWD` })).toBe('wren given');
    expect(stateOf(root)).toEqual(before);
  });

  test('is not fooled by a Makefile that keeps a stamp, or swallows a failure', async () => {
    const root = project({
      Makefile: `${KBUILD}all: stamp\nstamp:\n\t-$(MAKE) -C $(KDIR) M=$(PWD) KCFLAGS=-DOWN_RULES\n\ttouch $@\n`,
      'wren.c': source(),
    });
    expect(await marksOf(root)).toBe('wren plain');
    project({ 'wren.c': source('#define MARK "other"', '#ifdef OWN_RULES\n#error broken\n#endif') }, root);
    await expect(load(root)).rejects.toThrow(/does not build, by make:.*#error broken/s);
  });

  test('gives a driver the symbols of another directory, listed after it or not at all', async () => {
    const root = project({
      'core/Kbuild': 'obj-m := core.o\n',
      'core/core.c': provider('core_start'),
      'wren/Kbuild': KBUILD,
      'wren/wren.c': user('core_start'),
    });
    expect(await marksOf(root, { modules: ['./wren', './core'] })).toBe('core plain, wren plain');
    expect(await marksOf(root)).toBe('core plain, wren plain');
  });

  test("makes of a kernel's folder only the driver, and those of its neighbours that it needs", async () => {
    const root = project({
      Kbuild: '',
      Kconfig: '',
      'include/linux/kernel.h': '#error not the headers of the guest\n',
      'drivers/shared/mark.h': '#define MARK "shared"\n',
      'drivers/net/Makefile': `ccflags-y += -I$(srctree)/drivers/shared
obj-$(CONFIG_8139CP) += wren.o broken.o
obj-$(CONFIG_MII) += mii.o
obj-$(CONFIG_NO_SUCH) += absent.o
`,
      'drivers/net/wren.c': user('mii_link_ok').replace('#define MARK "plain"', '#include "mark.h"'),
      'drivers/net/mii.c': provider('mii_link_ok'),
      'drivers/net/broken.c': '#error not wanted\n',
    });
    const modules = ['./drivers/net'];
    expect(await marksOf(root, { modules })).toBe('mii plain, wren shared');
    await expect(load(root, { modules, driver: 'absent' })).rejects.toThrow('CONFIG_NO_SUCH=m');
  });

  test('works in a cache whose old place is gone, with no pahole, and follows the configuration', async ({
    skip,
  }) => {
    const kernel = await findKernel({}, QUIET);
    skip(!kernel.debianRelease, "only Debian's headers are kept in the cache");
    const headers = await findHeaders({}, kernel, QUIET);
    const [old, moved] = [cacheDirectory(), join(tempDirectory(), 'v1')];
    const entry = join(headers, '../../..');
    const inMoved = (path) => path.replace(old, moved);
    // Only the directory that names the old place is copied. Links stand for the rest.
    cpSync(headers, inMoved(headers), { recursive: true, verbatimSymlinks: true });
    const common = dirname(/^include (.*)/m.exec(readFileSync(join(headers, 'Makefile'), 'utf8'))[1]);
    for (const path of [common, join(entry, 'usr/lib'), join(kernel.image, '../..')]) {
      mkdirSync(dirname(inMoved(path)), { recursive: true });
      symlinkSync(realpathSync(path), inMoved(path));
    }
    const makefile = readFileSync(join(headers, 'Makefile'), 'utf8').replaceAll(old, '/gone/v1');
    // Kbuild makes BTF wherever there is a vmlinux.
    project({ Makefile: makefile, vmlinux: '' }, inMoved(headers));
    vi.stubEnv('TH_CACHE', dirname(moved));
    const root = project({ Kbuild: KBUILD, 'wren.c': source('#define MARK __stringify(CONFIG_WREN)') });
    expect(await marksOf(root)).toBe('wren CONFIG_WREN');

    appendFileSync(join(inMoved(headers), 'include/generated/autoconf.h'), '#define CONFIG_WREN 2\n');
    project({ 'include/config/WREN': '' }, inMoved(headers));
    expect(await marksOf(root)).toBe('wren 2');
  });
});
