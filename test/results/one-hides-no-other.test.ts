import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { renderReport } from '../../src/report/render.js';
import { renderSummary } from '../../src/report/summary.js';
import { bugSpotter } from '../../src/results/bugs.js';
import { exitStatusOfSuites } from '../../src/results/exit-status.js';
import { findingsOf } from '../../src/results/findings.js';
import { addKnown, readKnown, readKnownLines } from '../../src/results/known.js';
import { knownNotes } from '../../src/results/known-notes.js';
import { parseResultLine } from '../../src/results/parse-result.js';
import { storedForm } from '../../src/results/result.js';
import { asSiblings } from '../../src/results/suite-results.js';
import { result, suite } from '../report/made-up.js';
import { tempDirectory } from '../support/temp.js';

const other = (verdict, title, more = {}) => ({ verdict, title, detail: `${title}!`, accesses: [], ...more });

function poll(line, code, more = {}) {
  const name = `probe+0x${line}/0x90 [swan]`;
  const source = code && { file: 'swan.c', line, excerpt: { firstLine: line - 1, lines: ['{', code] } };
  return result('hang', { title: 'lock-up in probe', site: name, failedAt: { name, source }, ...more });
}
const reset = (more) => poll(10, '\twhile (busy(1)) {\t/* why */', more);
const load = (more) => poll(20, '\t} while (busy(2));', more);
const RESET = 'lock-up in probe at `while (busy(1))`';
const LOAD = 'lock-up in probe at `while (busy(2))`';

const titles = (...results) => findingsOf(suite(results)).map(({ title }) => title);
const newTitles = (made) => findingsOf(made).flatMap(({ title, isKnown }) => (isKnown ? [] : title));

function knownFile(text) {
  const file = join(tempDirectory(), 'known.txt');
  writeFileSync(file, text);
  return file;
}
const under = (file, ...results) => ({ ...suite(results), known: readKnown(file) });
const notesOn = (file, made) => knownNotes('k', readKnownLines(file), [made]);

describe("a subtest's other failures", () => {
  const twice = result('crash', { title: 'warning', site: 'a', others: [other('leak', 'lost buffer')] });
  const known = [{ verdict: 'crash', title: 'warning' }];

  it('are stored, also for the fault-free subtest, and checked', () => {
    for (const subtest of [0, 1]) {
      const line = JSON.stringify(storedForm({ ...twice, subtest }));
      expect(parseResultLine(line, 'f', 1)).toMatchObject({ site: 'a', others: twice.others });
      expect(() => parseResultLine(line.replace('"leak"', '"nope"'), 'f', 1)).toThrow('not a result');
    }
  });

  it('are findings, and take no place or site from the first', () => {
    const [, leak] = findingsOf(suite([{ ...twice, failedAt: { name: 'x' } }]));
    expect(leak).toMatchObject({
      verdict: 'leak',
      title: 'lost buffer',
      replay: 'th run foo.test.1 --only foo.0:1',
    });
    expect([leak.simplest.failedAt, leak.simplest.site]).toEqual([undefined, undefined]);
  });

  it('fail the run and show in every format, where the first is known', () => {
    const made = { ...suite([twice]), known };
    expect(exitStatusOfSuites([made])).toBe(1);
    expect(renderSummary(made)).toContain('1 new finding, 1 known');
    for (const format of ['text', 'json', 'html'])
      expect(renderReport([made], format)).toContain('lost buffer!');
    expect(renderReport([made], 'html')).toContain('data-rows="0" title="leak: lost buffer"');
    expect(renderReport([made], 'junit')).toMatch(
      /<skipped message="known crash: warning">.*<failure type="leak" message="lost buffer">/s,
    );
  });

  it('are announced once each, as they come', () => {
    const spot = bugSpotter();
    const said = [twice, twice, reset(), reset(), load(), load()].map((each) =>
      spot(each).map(({ title }) => title),
    );
    expect(said).toEqual([['warning', 'lost buffer'], [], ['lock-up in probe'], [], [LOAD], []]);
  });

  it('leave a run untested whose errdefs were all skipped behind a known one', () => {
    const results = [{ ...result('crash', { title: 'warning' }), subtest: 0, errdef: '' }, result('skipped')];
    expect(exitStatusOfSuites([{ ...suite(results), subtests: 1, known }])).toBe(2);
  });
});

describe('two bugs with one title', () => {
  it('end in their source lines, which a lone bug does without', () => {
    expect(titles(reset(), load(), reset())).toEqual([RESET, LOAD]);
    expect(titles(reset(), reset())).toEqual(['lock-up in probe']);
  });

  it('end in line numbers where the lines read alike, and in offsets where there is no source', () => {
    expect(titles(poll(10, 'wait();'), poll(20, 'wait();'))).toEqual([
      'lock-up in probe at `wait()` on line 10',
      'lock-up in probe at `wait()` on line 20',
    ]);
    expect(titles(poll(10), poll(20))).toEqual([
      'lock-up in probe at probe+0x10',
      'lock-up in probe at probe+0x20',
    ]);
    expect(new Set(titles(reset(), reset({ site: 'elsewhere' }))).size).toBe(2);
  });

  it('give a failure without a site to the first', () => {
    const found = findingsOf(suite([load({ site: undefined, failedAt: undefined }), reset(), load()]));
    expect(found.map(({ title, failures }) => [title, failures.length])).toEqual([
      [RESET, 2],
      [LOAD, 1],
    ]);
  });

  it("are told apart across a check's suites", () => {
    const known = [{ verdict: 'hang', title: 'lock-up in probe' }];
    const suites = asSiblings([suite([reset()]), suite([load({ counts: '3 1' })])]);
    expect(suites.map((each) => newTitles({ ...each, known }))).toEqual([[], [LOAD]]);
  });
});

describe('a known line', () => {
  it('that was written for a lone bug accepts that bug, and never its namesake', () => {
    const file = knownFile('');
    addKnown(file, findingsOf(suite([load({ counts: '5 1' })])));
    expect(newTitles(under(file, load()))).toEqual([]);
    expect(newTitles(under(file, reset()))).toEqual(['lock-up in probe']);
    expect(newTitles(under(file, reset(), load({ counts: '5 1' })))).toEqual([RESET]);
    expect(addKnown(file, findingsOf(suite([load()])))).toEqual([]);
  });

  const inlined = [
    reset({ title: 'lock-up in reset', formerTitle: 'lock-up in probe', counts: '4 1' }),
    load({ title: 'lock-up in load', formerTitle: 'lock-up in probe' }),
  ];

  it('of format 1 accepts the simplest that had its title, and says how to accept the rest', () => {
    const file = knownFile('format: 1\nhang: lock-up in probe\nhang: lock-up in probe\n');
    expect(newTitles(under(file, ...inlined))).toEqual(['lock-up in reset']);
    expect(notesOn(file, under(file, ...inlined))[0]).toMatch(
      /^k:2: .*simplest: lock-up in load\..*"hang: lock-up in reset at `while \(busy\(1\)\)`"$/,
    );
    addKnown(file, findingsOf(suite(inlined)));
    expect(readFileSync(file, 'utf8')).toContain('probe\nformat: 2\nhang: lock-up in ');
    expect([newTitles(under(file, ...inlined)), notesOn(file, under(file, ...inlined))]).toEqual([[], []]);
  });

  it('of format 2 accepts nothing by a former title', () => {
    const file = knownFile('format: 1\nformat: 2\nhang: lock-up in probe\n');
    expect(newTitles(under(file, ...inlined))).toHaveLength(2);
  });

  it('is named where it matches nothing, or ends in a comment', () => {
    const file = knownFile('format: 1\ncrash: oops: #GP\ncrash: gone\nhang: lock-up in probe # bug #12\n');
    expect(notesOn(file, under(file, reset(), result('crash', { title: 'oops: #GP' })))).toEqual([
      expect.stringMatching(/^k:4: .*comment a line of its own/),
      'k:3: no finding of this run matches "crash: gone"',
    ]);
  });
});

it('--fail-on chooses the verdicts that give status 1, in JUnit too', () => {
  const made = suite([result('outage'), result('hang', { others: [other('leak', 'x')] })]);
  const statuses = [['crash'], ['leak'], undefined].map((failOn) =>
    exitStatusOfSuites([{ ...made, failOn }]),
  );
  expect(statuses).toEqual([0, 1, 1]);
  expect(renderReport([{ ...made, failOn: ['leak'] }], 'junit').match(/<failure [^>]*/g)).toEqual([
    '<failure type="leak" message="x"',
  ]);
});

it('outages fold where they come from one read, and take two lines each below the rest', () => {
  const outage = (title, more) => result('outage', { title, ...more });
  const made = suite([
    outage('no attach', { counts: '3 1' }),
    outage('no service'),
    outage('no detach', { offset: 0x20 }),
    outage('unplugged', { errdef: '-n foo -a pio_r -o UNPLUG' }),
    result('hang', { type: 'pio_w' }),
  ]);
  expect(renderSummary(made).trimEnd().split('\n').slice(3)).toEqual([
    '  hang: hang in foo_intr (1 subtest)',
    expect.stringContaining('the device was disturbed'),
    '      th run foo.test.1 --only foo.0:5',
    '  outage: no service (2 subtests)',
    '      th run foo.test.1 --only foo.0:2',
    '  outage: no detach (1 subtest)',
    '      th run foo.test.1 --only foo.0:3',
    '  outage: unplugged (1 subtest)',
    '      th run foo.test.1 --only foo.0:4',
  ]);
  expect(newTitles({ ...made, known: [{ verdict: 'outage', title: 'no attach' }] })).not.toContain(
    'no service',
  );
});

it('a lock-up that ends stands below one that never does, and the line of an earlier release accepts it', () => {
  const ending = result('hang', { title: 'temporary lock-up in wait', formerTitle: 'lock-up in wait' });
  const results = [ending, { ...ending }, reset(), result('leak')];
  expect(titles(...results)).toEqual(['lock-up in probe', 'temporary lock-up in wait', 'leak in foo_intr']);
  expect(newTitles(under(knownFile('format: 1\nhang: lock-up in wait\n'), ending))).toEqual([]);
  const endless = result('hang', { title: 'lock-up in wait' });
  expect(newTitles(under(knownFile('format: 2\nhang: temporary lock-up in wait\n'), endless))).toEqual([
    endless.title,
  ]);
});
