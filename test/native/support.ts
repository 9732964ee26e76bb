import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { packagePath } from '../../src/support/programs.js';
import { lacks, lacksPrograms } from '../support/needs.js';
import { tempDirectory } from '../support/temp.js';

export const TAP = packagePath('native/tap');

export const lacksCompiler =
  lacks('an x86-64 Linux host', process.platform === 'linux' && process.arch === 'x64') ||
  lacksPrograms('cc', 'ar', 'nm', 'readelf');

export const run = (program, args, options = {}) =>
  execFileSync(program, args, {
    encoding: 'utf8',
    env: { ...process.env, LC_ALL: 'C' },
    maxBuffer: 1 << 26,
    stdio: 'pipe',
    ...options,
  });

/** Such as `pci/dma.c`. */
export const tapFiles = (ending) =>
  readdirSync(TAP, { recursive: true })
    .filter((name) => ending.test(name))
    .sort();

/** A part is a `.c` file with its header, such as `pci/dma`. */
export const partOf = (file) => join(dirname(file), basename(file).replace(/\.[ch]$/, ''));

/** Compiles each part of the tap by itself, and gives the objects by part. */
export function compileParts(flags) {
  const directory = tempDirectory();
  return new Map(
    tapFiles(/\.c$/).map((file, index) => {
      const object = join(directory, `${index}.o`);
      run('cc', [...flags, '-I.', '-c', file, '-o', object], { cwd: TAP });
      return [partOf(file), object];
    }),
  );
}

/** The global symbols that objects define, and those that they need. A weak one is optional. */
export function symbolsOf(...objects) {
  const rows = [...run('nm', ['-gP', ...objects]).matchAll(/^(\S+) (\w)\b/gm)];
  const named = (types) => rows.filter((row) => types.test(row[2])).map((row) => row[1]);
  return { defined: named(/[^Uwv]/), needed: named(/U/), optional: named(/[wv]/) };
}
