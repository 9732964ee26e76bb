import { mkdirSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { digestOfBytes } from '../../../support/digest.js';
import { InputError } from '../../../support/errors.js';
import { readBytes } from '../../../support/files.js';
import { ScratchDirectory } from '../../../support/scratch.js';
import { decompress } from '../host/compression.js';
import { isElf, moduleInfo, symbolNamesOf } from '../host/elf.js';

/** The copies last as long as this process. In the cache, a survey's would push out what is slow to make. */
let copies: ScratchDirectory | undefined;
const plainFiles = new Map<string, string>();
const origins = new Map<string, string>();

/** As the kernel spells it, in which - and _ are the same. */
export function moduleName(fileOrName: string): string {
  return basename(fileOrName)
    .replace(/\.ko(\.\w+)?$/, '')
    .replaceAll('-', '_');
}

/** The module itself, or a copy that is not compressed and has the name that the kernel will know it by. */
export function plainModule(file: string): string {
  return plainFile(file, false);
}

/** As `plainModule`, for a file that may not last. */
export function transientModule(file: string): string {
  return plainFile(file, true);
}

function plainFile(file: string, isTransient: boolean): string {
  const bytes = readBytes(file);
  const digest = digestOfBytes(file, bytes);
  const known = plainFiles.get(digest);
  if (known) return known;
  const content = decompress(bytes, file);
  const name = nameIn(content, file);
  let plain = file;
  if (isTransient || content !== bytes || name !== moduleName(file) || !file.endsWith('.ko')) {
    copies ??= new ScratchDirectory();
    const stem = name === moduleName(file) ? basename(file).replace(/\.ko(\.\w+)?$/, '') : name;
    plain = join(copies.path, digest, `${stem}.ko`);
    mkdirSync(dirname(plain));
    writeFileSync(plain, content);
    origins.set(plain, file);
  }
  plainFiles.set(digest, plain);
  return plain;
}

function nameIn(bytes: Buffer, file: string): string {
  try {
    if (isElf(bytes) && moduleInfo(bytes, 'vermagic').length > 0) {
      const [name = moduleName(file)] = moduleInfo(bytes, 'name');
      if (/^[\w.+-]+$/.test(name)) return moduleName(name);
    }
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  throw InputError.at(file, undefined, 'it is not a kernel module: name a .ko file, or a directory to build');
}

/** The file that `plainModule` was given. */
export function originOf(file: string): string {
  return origins.get(file) ?? file;
}

/** The names of the modules whose symbols a plain module uses. */
export function neededBy(file: string): string[] {
  return moduleInfo(readBytes(file), 'depends').flatMap((names) => names.match(/[^,]+/g) ?? []);
}

/** The names and aliases that its `MODULE_SOFTDEP` wants loaded before it, or after it. */
export function softDependencies(file: string, when: 'pre' | 'post'): string[] {
  return moduleInfo(readBytes(file), 'softdep')
    .flatMap((line) => line.split(/(?=\b(?:pre|post):)/))
    .flatMap((part) => (part.startsWith(`${when}:`) && part.slice(when.length + 1).match(/\S+/g)) || []);
}

/** Whether it calls `request_module`, or has the kernel find it a cipher, which does. */
export function mayRequestModules(file: string): boolean {
  return symbolNamesOf(readBytes(file)).some((name) => /^(__request_module$|crypto_alloc_)/.test(name));
}

/** Whether modprobe would load it for a name, or for an alias with no wildcard. */
export function answersTo(file: string, name: string): boolean {
  const aliases = moduleInfo(readBytes(file), 'alias');
  return [file, ...aliases].some((each) => moduleName(each) === moduleName(name));
}

/** A library that registers drivers for others has no table of its own. */
export function isPciDriver(file: string): boolean {
  const bytes = readBytes(file);
  const symbols = symbolNamesOf(bytes);
  return (
    moduleInfo(bytes, 'alias').some((alias) => alias.startsWith('pci:')) ||
    (symbols.includes('__pci_register_driver') && !symbols.some((name) => name.startsWith('__ksymtab_')))
  );
}
