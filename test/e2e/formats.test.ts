import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError, plan, readResults } from '../../src/index.js';
import { renderReport } from '../../src/report/render.js';
import { packagePath } from '../../src/support/programs.js';
import { edit, errdefsIn, masterOf, resultsIn, User } from '../support/commands.js';

const STORED = packagePath('test/e2e/fixtures/format-1/foo_naive.test.1');

function copyFor(user) {
  cpSync(STORED, user.path('foo_naive.test.1'), { recursive: true });
  return user.path('foo_naive.test.1');
}

test('a directory of format 1 is reported on, resumed, run and regenerated', async () => {
  const user = new User();
  const directory = copyFor(user);
  const verdicts = (from) => resultsIn(from).map(({ errdef, verdict }) => [errdef, verdict]);
  expect((await user.run(['th', 'report', directory])).stdout).toContain(
    'jabber: undetected interrupt jabber',
  );
  const resumed = await user.run(['th', 'run', directory, '--resume']);
  expect([resumed.status, resumed.stderr]).toEqual([1, '']);
  expect(resumed.stdout).toContain('jabber: undetected interrupt jabber');
  expect(resultsIn(directory)).toEqual(resultsIn(STORED));
  expect((await user.run(['bash', masterOf(directory)])).status).toBe(1);
  expect(verdicts(directory)).toEqual(verdicts(STORED));
  expect(errdefsIn(join(await user.ok(['th', 'generate', directory]), 'foo_naive.0'))).toEqual(
    errdefsIn(join(STORED, 'foo_naive.0')),
  );
});

test('a directory of format 2 is reported on, resumed and run, and new results name their release', async () => {
  const user = new User();
  cpSync(packagePath('test/e2e/fixtures/format-2'), user.cwd, { recursive: true });
  const directory = user.path('foo_naive.test.2');
  const stored = resultsIn(directory);
  edit(join(directory, 'results.jsonl'), (text) => text.replace(/.*\n$/, ''));
  user.write('known', 'format: 1\ncrash: ddi_get16 outside its DMA buffer in reclaim\nhang: gone\n');
  const resumed = await user.run('th run foo_naive.test.2 -j 1 --resume --known known --fail-on crash,hang');
  expect([resumed.status, resumed.stderr]).toEqual([
    0,
    'th: known:3: no finding of this run matches "hang: gone"\n',
  ]);
  expect(resultsIn(directory).slice(0, -1)).toEqual(stored.slice(0, -1));
  const { verdict, title, setup } = stored.at(-1);
  const version = await user.ok('th --version');
  expect(resultsIn(directory).at(-1)).toMatchObject({ verdict, title, setup, format: 3, version });
  expect((await user.run('th report foo_naive.test.2 --known known')).status).toBe(1);
  expect(await user.refused('th report foo_naive.test.2 --fail-on hung')).toContain('did you mean "hang"');
});

test.each(['suite.json', 'plan.json', 'results.jsonl'])(
  'a later format of %s is refused by name',
  async (name) => {
    const user = new User();
    const directory = copyFor(user);
    edit(join(directory, name), (text) => text.replace(/"format": ?1/, '"format":99'));
    expect(await user.refused(['th', 'report', directory])).toMatch(
      new RegExp(`${name}.*upgrade th-harness`),
    );
  },
);

test.each(['suite.json', 'plan.json', 'results.jsonl', 'foo_naive.0'])(
  'a damaged %s gives a result or an error of ours',
  async (name) => {
    const directory = copyFor(new User());
    const original = readFileSync(join(STORED, name), 'utf8');
    const tokens = original.split(/("[^"\n]*"|\w+)/);
    const junk = fc.constantFrom(
      '',
      'null',
      '-1',
      '1e999',
      '"x"',
      '[]',
      '{}',
      '"',
      '\n',
      '\0',
      'ERRDEFS',
      '"__proto__"',
    );
    await fc.assert(
      fc.asyncProperty(fc.nat(tokens.length - 1), junk, async (place, replacement) => {
        edit(join(directory, name), () => tokens.with(place, replacement).join(''));
        try {
          expect(renderReport(readResults([directory]), 'text')).toContain('subtest');
          expect((await plan(directory)).policy).not.toEqual([]);
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
        }
      }),
      { numRuns: 400 },
    );
  },
);
