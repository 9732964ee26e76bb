import { mkdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { digestOfBytes } from '../../../support/digest.js';
import { InputError } from '../../../support/errors.js';
import { readBytes } from '../../../support/files.js';
import { ScratchDirectory } from '../../../support/scratch.js';
import { isElf, moduleInfo } from '../elf.js';
import { compressionOf, decompress } from './compression.js';

/** The copies last as long as this process. In the cache, a survey's would push out what is slow to make. */
let copies: ScratchDirectory | undefined;
const origins = new Map<string, string>();

/** The module itself, or a copy that is not compressed. */
export function plainModule(file: string): string {
  const bytes = readBytes(file);
  if (!compressionOf(bytes)) return file;
  copies ??= new ScratchDirectory();
  const directory = join(copies.path, digestOfBytes(file, bytes));
  const copy = join(directory, basename(file).replace(/\.ko\.\w+$/, '.ko'));
  if (!origins.has(copy)) {
    mkdirSync(directory, { recursive: true });
    writeFileSync(copy, decompress(bytes, file));
    origins.set(copy, file);
  }
  return copy;
}

/** The file that `plainModule` was given. */
export function originOf(file: string): string {
  return origins.get(file) ?? file;
}

/** The names of the modules whose symbols a plain module uses. */
export function neededBy(file: string): string[] {
  const bytes = readBytes(file);
  try {
    if (isElf(bytes) && moduleInfo(bytes, 'vermagic').length > 0) {
      return moduleInfo(bytes, 'depends').flatMap((names) => names.match(/[^,]+/g) ?? []);
    }
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  throw InputError.at(
    originOf(file),
    undefined,
    'it is not a kernel module: name a .ko file, or a directory to build',
  );
}
