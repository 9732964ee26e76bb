// Runs the C programs in units/, which test the tap's logic without QEMU. Any access out of bounds fails them.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { tempDirectory } from '../support/temp.js';
import { compileParts, lacksCompiler, run, TAP } from './support.js';

const UNITS = packagePath('test/native/units');
const FLAGS = ['-fsanitize=address,bounds,shift', '-fno-sanitize-recover=all', '-fno-pie', `-I${TAP}`];
// The first definition wins, and whatever of QEMU a program does not define, it must not call.
const LINKING = ['-no-pie', '-Wl,--allow-multiple-definition,--unresolved-symbols=ignore-all'];
const sourcesIn = (folder) => readdirSync(folder).filter((name) => name.endsWith('.c'));

describe.skipIf(lacksCompiler)("the tap's logic", () => {
  const directory = tempDirectory();
  const support = sourcesIn(`${UNITS}/support`);
  const cc = (...args) => run('cc', [...FLAGS, ...args], { cwd: directory });

  beforeAll(() => {
    run('ar', ['rc', 'tap.a', ...compileParts(FLAGS).values()], { cwd: directory });
    cc('-c', ...support.map((name) => `${UNITS}/support/${name}`));
  });

  test.each(sourcesIn(UNITS))('%s', (file) => {
    cc(...LINKING, join(UNITS, file), ...support.map((name) => name.replace(/c$/, 'o')), 'tap.a');
    const env = { ASAN_OPTIONS: 'detect_leaks=0' };
    const outcomes = run(join(directory, 'a.out'), [], { env }).trimEnd().split('\n');
    expect(outcomes.filter((line) => !/^\w+ ok$/.test(line))).toEqual([]);
  });
});
