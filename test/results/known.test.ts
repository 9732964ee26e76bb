import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { exitStatusOfSuites } from '../../src/results/exit-status.js';
import { addKnown, readKnown } from '../../src/results/known.js';
import { isKnown } from '../../src/results/match-known.js';
import { HOSTILE, result, suite } from '../report/made-up.js';
import { tempDirectory } from '../support/temp.js';

function fileWith(content) {
  const file = join(tempDirectory(), 'known.txt');
  if (content !== undefined) writeFileSync(file, content);
  return file;
}

it('reads a file as an editor or a paste from a summary leaves it', () => {
  const text =
    '\ufeff# why\r\nformat: 1\r\n\r\n  Crash: oops:  #GP\u00a0in x (1,200 subtests)\r\nhang:y  \r\n';
  for (const encoding of ['utf8', 'utf16le']) {
    expect(readKnown(fileWith(Buffer.from(text, encoding)))).toEqual([
      { verdict: 'crash', title: 'oops: #GP in x' },
      { verdict: 'hang', title: 'y' },
    ]);
  }
});

it.each(['a', HOSTILE, 'gave up (3 subtests)', '', ' x '])(
  'writes a title so that it is known again (%#)',
  (title) => {
    const file = fileWith(undefined);
    const finding = { verdict: 'crash', title };
    expect(addKnown(file, [finding, finding])).toHaveLength(1);
    expect(isKnown(readKnown(file), finding)).toBe(true);
    expect(isKnown(readKnown(file), { verdict: 'hang', title })).toBe(false);
    expect(addKnown(file, [finding])).toEqual([]);
  },
);

it('adds to a file, and keeps its comments and the findings of other runs', () => {
  const file = fileWith('format: 1\n# bug 12\nhang: old');
  addKnown(file, [{ verdict: 'leak', title: 'new' }]);
  expect(readFileSync(file, 'utf8')).toBe('format: 1\n# bug 12\nhang: old\nformat: 2\nleak: new\n');
});

it.each([
  ['crash: x\n', /:1: .*"format: 1"/],
  ['format: 3\n', /:1: .*upgrade/],
  ['format: 1\n\ncrsh: x\n', /:3: .*did you mean "crash"/],
  ['format: 1\nerror: x\n', /:2: unknown verdict/],
  ['format: 1\nsome words\n', /:2: .*"verdict: title"/],
])('refuses %j by line, and leaves it as it is', (text, message) => {
  const file = fileWith(text);
  expect(() => readKnown(file)).toThrow(message);
  expect(() => addKnown(file, [{ verdict: 'leak', title: 'x' }])).toThrow(message);
  expect(readFileSync(file, 'utf8')).toBe(text);
});

it.each([
  [0, ['crash'], 1],
  [1, ['crash', 'hang'], 2],
  [1, ['hang'], 2],
  [2, ['crash'], 2],
  [2, ['crash', 'error'], 2],
])('gives status %i to %j of %i subtests, where the crash is known', (status, verdicts, subtests) => {
  const known = [{ verdict: 'crash', title: 'crash in foo_intr' }];
  const results = verdicts.map((verdict) => result(verdict));
  expect(exitStatusOfSuites([{ ...suite(results), subtests, known }])).toBe(status);
});
