// Where the host has a module's line information, and the files that it names.
import { join, normalize, relative } from 'node:path';
import { kindOfPath, readBytes } from '../../../support/files.js';
import type { Image } from '../guest/image.js';
import { sectionsOf } from '../host/elf.js';
import { findTool } from '../host/tools.js';
import { sourceFileOf } from '../kbuild/build.js';
import { originOf } from '../modules/module-files.js';

const DEBIAN_BUILD = /^.*\bdebian\/build\/[^/]+\//;

/** The module itself, or its copy in the kernel's debug package. */
export function debugFileOf({ debugFiles, kernel }: Image, module: string): string | undefined {
  if (!findTool('addr2line')) return undefined;
  if (sectionsOf(readBytes(module)).some(({ name }) => name === '.debug_line')) return module;
  if (!debugFiles || !kernel.moduleDir) return undefined;
  const file = join(debugFiles, relative(kernel.moduleDir, originOf(module))).replace(/\.ko\.\w+$/, '.ko');
  return kindOfPath(file) === 'file' ? file : undefined;
}

/** The user's own file, or for one of Debian's its path in the kernel's tree. */
export function sourcePathOf(compiled: string): string {
  return sourceFileOf(normalize(compiled)).replace(DEBIAN_BUILD, '');
}
