import { cpSync, mkdirSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { generate, readTrace } from '../../src/index.js';
import { readSuite } from '../../src/suite/read.js';
import { hookFixup } from '../../src/suite/script.js';
import { packagePath } from '../../src/support/programs.js';
import { edit, FOO_FIXUP, resultsIn, subtestLines, User } from '../support/commands.js';
import { tempDirectory } from '../support/temp.js';

const FIXUP = "it's $(a) fixup.sh";
const SUITE = 'out/foo.test.1';
const maker = new User();

/** A copy of the project, in another place and at another depth. */
function clone() {
  const user = User.forTest();
  user.cwd = user.path('a b/clone');
  cpSync(maker.path('project'), user.cwd, { recursive: true });
  return user;
}

function pathsOf(directory) {
  const { manifest, scripts } = readSuite(directory);
  const { target, fixup, templates } = manifest.settings;
  return { target, fixup, templates, hook: hookFixup(scripts[0].hook) };
}

function pathsIn(project) {
  const fixup = [join(project, FIXUP), '2'];
  const [target, templates] = ['sim/drivers.ts', 'mine'].map((name) => join(project, name));
  return { target, fixup, templates, hook: { command: fixup } };
}

beforeAll(async () => {
  const cwd = maker.path('first');
  mkdirSync(join(cwd, 'mine'), { recursive: true });
  cpSync(packagePath('samples/sim'), join(cwd, 'sim'), { recursive: true });
  cpSync(FOO_FIXUP, join(cwd, FIXUP));
  edit(join(cwd, FIXUP), (text) => text.replace(/^#!.*/, '#!/bin/bash'));
  const record = 'th record -n foo -i 0 --target sim/drivers.ts --trace t.csv -e';
  await maker.ok([...record.split(' '), `./${FIXUP}`, '2'], { cwd });
  await maker.ok('th generate t.csv -a pio_r -r 1 --max 1 --id 1 --out out --templates mine', { cwd });
  await maker.ok(`th run ${SUITE} --jobs 1`, { cwd });
  renameSync(cwd, maker.path('project'));
});

test('a moved project resumes, runs and loops with its own target and fixup', async () => {
  const user = clone();
  const before = resultsIn(user.path(SUITE));
  const run = subtestLines(await user.ok(`th run ${SUITE} --jobs 1`));
  expect(run).toEqual([expect.stringContaining('success')]);
  // The same digest is what lets --resume keep a result.
  expect(resultsIn(user.path(SUITE)).map(({ setup }) => setup)).toEqual(before.map(({ setup }) => setup));
  const script = ['bash', user.path(`${SUITE}/foo.0`)];
  expect(subtestLines(await user.ok(script, { cwd: '/', env: { TH_PORTABLE: '1' } }))).toEqual(run);
});

test('its traces and its directories generate with the files beside them', async () => {
  const user = clone();
  const out = user.path('deeper/down');
  expect(pathsOf(await generate(user.path(SUITE), { out }))).toEqual(pathsIn(user.cwd));
  for (const trace of ['t.csv', `${SUITE}/trace.csv`]) {
    const directory = await generate(user.path(trace), { out, max: 1 });
    expect(pathsOf(directory)).toEqual({ ...pathsIn(user.cwd), templates: undefined });
  }
});

test('a clone uses its own files while the first are still there, and a lone directory uses the first', async () => {
  const user = clone();
  const made = await generate(user.path(SUITE), { id: 2 });
  const elsewhere = tempDirectory();
  cpSync(user.cwd, elsewhere, { recursive: true });
  const copy = join(elsewhere, 'out/foo.test.2');
  expect(pathsOf(copy)).toEqual(pathsIn(elsewhere));

  const lone = join(tempDirectory(), 'x/foo.test.2');
  cpSync(made, lone, { recursive: true });
  expect(pathsOf(lone)).toEqual(pathsIn(user.cwd));
  expect((await readTrace(join(lone, 'trace.csv'))).info.target).toBe(pathsIn(user.cwd).target);

  rmSync(lone, { recursive: true });
  symlinkSync(copy, lone);
  expect(pathsOf(lone)).toEqual(pathsIn(elsewhere));
});

test('an edited hook is carried over, and still names the fixup from its script', async () => {
  const user = clone();
  edit(user.path(`${SUITE}/foo.0`), (text) => text.replace(/^(\t"\$here".*) 2$/m, '$1 5'));
  await generate(user.path(SUITE), { out: user.path('deeper/down'), id: 3 });
  expect(user.read('deeper/down/foo.test.3/foo.0')).toContain(
    `\t"$here"/'../../../it'\\''s $(a) fixup.sh' 5\n`,
  );
});
