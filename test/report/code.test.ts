import { execFileSync } from 'node:child_process';
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { share } from '../../src/report/code/figures.js';
import { renderReport } from '../../src/report/render.js';
import { renderSummary } from '../../src/report/summary.js';
import { faultFreeFile, saveFaultFreeCode } from '../../src/results/code-files.js';
import { suiteCode } from '../../src/results/suite-code.js';
import { rangesOf, runsOf } from '../../src/support/runs.js';
import { lacksPrograms } from '../support/needs.js';
import { tempDirectory } from '../support/temp.js';
import { useBrowser } from './browser.js';
import { HOSTILE, result, suite } from './made-up.js';

const SOURCE = ['probe() {', '  if (bad)', '    recover();', '    retry();', '}', 'unused() {', '}'];
const [BUILD, REBUILD] = ['a', 'b'].map((digit) => digit.repeat(16));

/** Of 100 instructions, 40 are `probe`, 10 are `unused`, and the rest are in a library without lines. */
function measured(project, { build = BUILD, text = `${SOURCE.join('\n')}\n`, name = 'unused' } = {}) {
  const path = join(project, 'foo.c');
  writeFileSync(path, text);
  const own = [
    { name: 'probe', line: 1 },
    { name, line: 6 },
  ];
  const functions = [
    ...own.map((each) => ({ ...each, module: 'foo', file: 0 })),
    ...['lib_open', 'lib_dump'].map((each) => ({ name: each, module: 'lib' })),
  ];
  const pieces = [...[1, 2, 3, 4].map((line) => [10, 0, 0, line]), [10, 1, 0, 6], [20, 2], [30, 3]];
  const map = {
    build,
    modules: ['foo', 'lib'],
    functions,
    files: [{ path, text, definitions: own }],
    pieces,
  };
  return { map, faultFree: [0, 15, 35, 20] };
}

function project(options = {}) {
  const root = tempDirectory();
  const directory = join(root, 'foo.test.1');
  const faultFree = saveFaultFreeCode(directory, measured(root, options));
  const results = [
    result('undetected', { code: { faultFree, beyond: [] } }),
    result('reported', { flip: 2, code: { faultFree, beyond: [15, 25] }, ...options.result }),
  ];
  return { root, directory, faultFree, results };
}

const suiteOf = ({ directory, results }) =>
  suite(results, undefined, { code: suiteCode([directory], results) });
const jsonOf = (made) => JSON.parse(renderReport([suiteOf(made)], 'json')).suites[0].code;

test('runs hold just the numbers of their ranges', () => {
  const numbersIn = (ranges) =>
    [...ranges].flatMap(([start, end]) => Array.from({ length: end - start }, (_, index) => start + index));
  const range = fc.tuple(fc.nat(60), fc.nat(6)).map(([start, length]) => [start, start + length]);
  fc.assert(
    fc.property(fc.array(range), (ranges) => {
      const runs = runsOf(ranges.sort(([a], [b]) => a - b));
      expect(numbersIn(rangesOf(runs))).toEqual([...new Set(numbersIn(ranges))].sort((a, b) => a - b));
      expect(runs.slice(1)).not.toContain(0);
    }),
  );
});

test('only none is 0%, and only all is 100%', () => {
  expect([0, 1, 500, 999, 1000].map((part) => share(part, 1000))).toEqual([
    '0%',
    '<1%',
    '50%',
    '99%',
    '100%',
  ]);
});

test('the summary gives both shares, and the largest functions that never ran', () => {
  const made = project();
  expect(renderSummary(suiteOf(made))).toContain(
    '  code: 35% ran with no fault and 60% with the faults, of 100 instructions in foo + lib\n' +
      '  never ran: lib_dump (30), unused (10)\n',
  );
  expect(jsonOf(made)).toMatchObject({ reached: 60, total: 100, faultFree: 35, uncountedSubtests: 0 });
});

test('a fault-free subtest counts though it leaves no result', () => {
  expect(jsonOf({ ...project(), results: [] })).toMatchObject({ reached: 35, total: 100 });
});

test('results of another build, or of an earlier release, are named and not counted', () => {
  const made = project();
  const faultFree = saveFaultFreeCode(made.directory, measured(made.root, { build: REBUILD }));
  made.results.push(result('undetected', { code: { faultFree, beyond: [0, 100] } }), result('undetected'));
  expect(jsonOf(made)).toMatchObject({ reached: 60, uncountedSubtests: 2 });
  expect(renderSummary(suiteOf(made))).toContain('the code of 2 subtests is not counted');
});

describe('what was not measured is said, and is no 0%', () => {
  const change = (edit) => (made) => {
    const file = faultFreeFile(made.directory, made.faultFree);
    writeFileSync(file, edit(readFileSync(file, 'utf8')));
  };
  const refuse = (made) => {
    const faultFree = saveFaultFreeCode(made.directory, { unmeasured: 'foo is built into the kernel' });
    made.results = [result('undetected', { code: { faultFree } })];
  };
  test.each([
    [/foo is built into the kernel/, refuse],
    [/has lost its folder code/, (made) => rmSync(join(made.directory, 'code'), { recursive: true })],
    [/\.json: not JSON .*; delete it, and run/, change((text) => text.slice(0, 20))],
    [/its format is 2.*upgrade/, change((text) => text.replace('"format":1', '"format":2'))],
    [/\.json: .*; delete it, and run/, change((text) => text.replace(BUILD, '../..'))],
  ])('%s', (reason, spoil) => {
    const made = project();
    spoil(made);
    expect(jsonOf(made)).toEqual({ reached: null, total: null, unmeasured: expect.stringMatching(reason) });
    expect(renderSummary(suiteOf(made))).toMatch(reason);
    expect(renderReport([suiteOf(made)], 'html')).toContain('Which code ran was not measured');
    expect(() => renderReport([suiteOf(made)], 'lcov')).toThrow(reason);
  });

  test('as on the simulator', () => {
    const made = { directory: tempDirectory(), results: [result('undetected')] };
    expect(jsonOf(made)).toEqual({
      reached: null,
      total: null,
      unmeasured: expect.stringMatching(/only the QEMU/),
    });
  });
});

describe.skipIf(lacksPrograms('genhtml'))('genhtml takes the lcov report', () => {
  function totals(made) {
    const cwd = tempDirectory();
    const tracefile = renderReport([suiteOf(made)], 'lcov');
    writeFileSync(join(cwd, 'code.info'), tracefile);
    const said = execFileSync('genhtml', ['-o', 'html', 'code.info'], {
      cwd,
      encoding: 'utf8',
      stdio: 'pipe',
    });
    return [tracefile.match(/(?<=^SF:).*/gm), said.match(/\d+ of \d+ (lines|functions)/g)];
  }
  const TOTALS = ['5 of 7 lines', '2 of 4 functions'];

  test("with the user's source, and a listing of the functions that have none, after the project has moved", () => {
    const made = project();
    const root = join(tempDirectory(), 'moved');
    renameSync(made.root, root);
    const files = [join(root, 'foo.c'), join(root, 'foo.test.1/code', BUILD, 'lib.txt')];
    expect(totals({ ...made, directory: join(root, 'foo.test.1') })).toEqual([files, TOTALS]);
    expect(readFileSync(files[1], 'utf8')).toBe('lib_open\nlib_dump\n');
  });

  test('with a copy of the source, once that has been edited', () => {
    const made = project();
    writeFileSync(join(made.root, 'foo.c'), 'other\n');
    const [[file], counts] = totals(made);
    expect([readFileSync(file, 'utf8').split('\n')[0], counts]).toEqual([SOURCE[0], TOTALS]);
  });
});

describe.skipIf(lacksPrograms('chromium'))('the page', () => {
  const open = useBrowser();
  const pageOf = (made) => open(renderReport([suiteOf(made)], 'html'));

  test('leads from a function to its source, with three kinds of line, and on to the errdef', async () => {
    const made = project();
    const page = await pageOf(made);
    expect(await page.locator('.functions td code').allTextContents()).toEqual([
      'lib_dump',
      'unused',
      'probe',
      'lib_open',
    ]);
    await page.getByRole('link', { name: 'foo.c:1' }).click();
    const textsOf = (kind) => page.locator(`.source-line.${kind} .text:visible`).allTextContents();
    expect(await Promise.all(['anyway', 'fault', 'never'].map(textsOf))).toEqual([
      SOURCE.slice(0, 2),
      SOURCE.slice(2, 4),
      [SOURCE[5]],
    ]);
    const looks = await page
      .locator('.source-line')
      .evaluateAll((lines) => lines.map((line) => getComputedStyle(line).backgroundColor));
    expect(new Set(looks).size).toBe(4);

    const errdef = page.locator('.source-line button');
    expect(await errdef.allTextContents()).toEqual([made.results[1].errdef]);
    await errdef.click();
    expect(await page.locator('#rows summary [data-field=id]').allTextContents()).toEqual(['foo.0:2']);
  });

  test('shows source, names and errdefs as text', async () => {
    const line = HOSTILE.replace(/[\r\n\0\ud800]/g, '');
    const page = await pageOf(
      project({ text: `${line}\n`.repeat(7), name: HOSTILE, result: { errdef: HOSTILE } }),
    );
    expect(await page.locator('#code img, #code script').count()).toBe(0);
    expect(await page.locator('.source-line .text').first().textContent()).toContain(
      '</pre></title><img src=x',
    );
  });
});
