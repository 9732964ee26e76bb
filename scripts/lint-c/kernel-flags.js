import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';

/**
 * The flags with which a compiler reads a module as kbuild would have it, for the guest's default kernel.
 * The product must have been built, since it fetches the headers.
 * @returns {Promise<string[]>}
 */
export async function kernelFlags() {
  const { debianEntry, debianHeaders } = await import('../../dist/targets/qemu/kernel/debian-kernel.js');
  const entry = await debianEntry();
  if (!entry) throw new Error("kernel modules are checked against Debian's headers, and apt offers none");
  const generated = await debianHeaders(entry.replace(/^linux-[a-z]+-/, ''), { note: console.log });
  const trees = readdirSync(dirname(generated))
    .filter((name) => name.startsWith('linux-headers-'))
    .map((name) => join(dirname(generated), name));
  const folders = ['', '/generated', '/uapi', '/generated/uapi'].flatMap((kind) =>
    trees.flatMap((tree) => [`${tree}/arch/x86/include${kind}`, `${tree}/include${kind}`]),
  );
  return [
    '-nostdinc',
    ...folders
      .filter((folder) => !/(?<!x86)\/include\/generated$/.test(folder))
      .map((folder) => `-isystem${folder}`),
    ...['kconfig', 'compiler_types'].flatMap((name) => ['-include', `linux/${name}.h`]),
    ...['-D__KERNEL__', '-DMODULE', '-DCC_USING_FENTRY', '-DKBUILD_MODNAME="module"'],
    ...['-std=gnu11', '-O2', '-fno-PIE', '-fno-strict-aliasing', '-mcmodel=kernel'],
    ...['-Wall', '-Wno-pointer-sign', '-Wno-maybe-uninitialized', '-Wno-unused-but-set-variable'],
    ...['-Wno-unknown-warning-option', '-Werror'],
  ];
}
