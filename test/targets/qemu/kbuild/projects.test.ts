import { symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../../../src/support/errors.js';
import { Inputs } from '../../../../src/targets/qemu/kbuild/inputs.js';
import { recipesFor } from '../../../../src/targets/qemu/kbuild/projects.js';
import { tempDirectory } from '../../../support/temp.js';
import { project } from './support.js';

const CALL = '\t$(MAKE) -C $(KDIR) M=$(PWD) modules\n';
const DRIVER = 'module_pci_driver(driver);\n';

function recipesOf(files, module) {
  const root = project(files);
  return recipesFor(root, module).map(
    ({ directory, name }) => `${relative(root, directory) || '.'}: ${name}`,
  );
}

test.each([
  ['a Kbuild file', { Kbuild: 'obj-m := a.o\n' }, ['.: Kbuild']],
  ['rules of its own', { Makefile: `obj-m := a.o\nall:\n${CALL}` }, ['.: make', '.: Kbuild']],
  [
    'DOS line ends',
    { Makefile: `obj-m := a.o\nall:\n${CALL}`.replaceAll('\n', '\r\n') },
    ['.: make', '.: Kbuild'],
  ],
  [
    'a default goal that installs',
    { Makefile: `obj-m := a.o\nall: clean \\\n  modules install\nmodules:\n${CALL}` },
    ['.: make modules', '.: Kbuild'],
  ],
  [
    'a default goal that only helps',
    { Makefile: `obj-m := a.o\nhelp:\n\t@echo make modules\nmodules:\n${CALL}` },
    ['.: make modules', '.: Kbuild'],
  ],
  [
    'a dkms.conf',
    { 'dkms.conf': 'MAKE[0]="make -C src"\n', 'src/Kbuild': 'obj-m := a.o\n' },
    ['.: dkms.conf', 'src: Kbuild'],
  ],
  [
    'a Makefile that hands over',
    { Makefile: 'all: driver\ndriver:\n\tcd src && $(MAKE) A=1\n', 'src/Kbuild': 'obj-m := a.o\n' },
    ['.: make', 'src: Kbuild'],
  ],
  [
    'a Makefile that builds something else',
    { Makefile: 'SUBDIRS=$(A) b\nall:\n\t$(MAKE) -C fpga\n', 'driver/linux/Kbuild': 'obj-m := a.o\n' },
    ['driver/linux: Kbuild'],
  ],
  [
    'a script that builds, and a kernel of its own',
    {
      Makefile: 'all:\n\t./build.sh\n',
      'src/Kbuild': 'obj-m := a.o\n',
      ...Object.fromEntries(
        ['Kbuild', 'Kconfig', 'include/linux/kernel.h'].map((name) => [`linux/${name}`, '']),
      ),
    },
    ['.: make', 'src: Kbuild'],
  ],
  [
    'one PCI driver among its projects',
    { 'a/Kbuild': 'obj-m := a.o\n', 'b/Kbuild': 'obj-m := b.o\n', 'b/b.c': DRIVER },
    ['b: Kbuild'],
  ],
])('a directory with %s', (_, files, recipes) => {
  expect(recipesOf(files)).toEqual(recipes);
});

test('a module picks one of several projects', () => {
  const files = {
    'one/Makefile': 'NAME := a-pci\nobj-m := $(NAME).o\n',
    'one/a.c': DRIVER,
    'two/Kbuild': 'obj-m := b.o\n',
    'two/b.c': DRIVER,
  };
  expect(() => recipesOf(files)).toThrow(/several projects \(one, two\).* -n/);
  expect([recipesOf(files, 'a_pci'), recipesOf(files, 'b')]).toEqual([['one: Kbuild'], ['two: Kbuild']]);
});

test('a directory that says nothing is told of --build', () => {
  expect(() => recipesOf({ 'a.c': DRIVER })).toThrow('--build');
});

test('of what lies outside, only what is named is copied, and no product of a build', () => {
  const root = project({
    'drv/Makefile':
      '-include ../config.mk\nccflags-y += -I$(src)/.. -I$(src)/../include\na-y += ../lib/b.o\n',
    'drv/a.c': '#include <common/c.h>\n',
    'drv/a.o': '',
    'drv/.a.o.cmd': '',
    'drv/blob.o': '',
    'drv/release/a.ko': '',
    'drv/a.check.1766000000/target.json': '',
    'config.mk': '',
    'include/regs.h': '',
    'lib/b.c': '#include "b.h"\n',
    'lib/b.h': '',
    'common/c.h': '',
    'common/unused.h': '',
    'private/diary.txt': '',
  });
  symlinkSync('me@host.1234', join(root, 'drv/.#a.c'));
  const { found } = new Inputs(join(root, 'drv'), []);
  const files = [...found].flatMap(([path, { stats }]) => (stats ? relative(root, path) : []));
  expect(files.sort().join(' ')).toBe(
    'common/c.h config.mk drv/Makefile drv/a.c drv/blob.o include/regs.h lib/b.c lib/b.h',
  );
});

test('any Makefile gives recipes or an error of ours', () => {
  const root = join(tempDirectory(), 'a/b');
  const pieces = [
    'obj-m',
    ':=',
    ':',
    ' ',
    '\t',
    '\n',
    '\\',
    '#',
    'all',
    ' M=$(PWD)',
    '-C ',
    './',
    '$(',
    ')',
    '\0',
    'é',
  ];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 40 }), (parts) => {
      project({ Makefile: parts.join('') }, root);
      expect(new Inputs(root, []).found.has(join(root, 'Makefile'))).toBe(true);
      try {
        expect(recipesFor(root, 'a').length).toBeGreaterThan(0);
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
      }
    }),
  );
});
