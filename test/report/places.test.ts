import { describe, expect, it } from 'vitest';
import { renderPlan } from '../../src/report/plan-text.js';
import { renderReport } from '../../src/report/render.js';
import { renderSummary } from '../../src/report/summary.js';
import { findingsOf } from '../../src/results/findings.js';
import { lacksPrograms } from '../support/needs.js';
import { useBrowser } from './browser.js';
import { HOSTILE, handlePlan, location, result, suite } from './made-up.js';

const excerpt = { firstLine: 99, lines: ['\tfor (;;) {', '\t\tlen = readl(regs) & <mask>;', '', '\t}'] };
const faultedAt = { name: 'x_poll+0x4c', source: { file: 'x.c', line: 100, function: 'x_length', excerpt } };
const located = () => suite([result('crash', { faultedAt, failedAt: { name: 'x_copy+0x10' } })]);

it('shows the line that read the bad value, and the function where there is no source', () => {
  expect(renderSummary(located())).toContain(
    '      read at x.c:100 in x_length, inlined in x_poll\n        len = readl(regs) & <mask>;\n      failed at x_copy+0x10\n',
  );
  expect(renderReport([located()], 'text')).toMatch(
    / {3}99 {2}for \(;;\) \{\n +> 100 {6}len = .*\n +101\n +102 {2}\}\n +failed at/,
  );
  expect(renderReport([located()], 'junit')).toContain('readl(regs) &amp; &lt;mask&gt;');
  expect(JSON.parse(renderReport([located()], 'json')).suites[0].findings[0].simplest.faultedAt).toEqual(
    faultedAt,
  );
});

it('shows a poll once, and makes up no place for DMA', () => {
  expect(
    renderSummary(suite([result('hang', { faultedAt, failedAt: faultedAt })])).match(/.*x\.c:100.*/g),
  ).toEqual([expect.stringContaining('read and failed at')]);
  expect(renderReport([suite([result('crash', { type: 'dma_r' })])], 'text')).toMatch(/read at +unknown/);
});

it('names callers in lead-ups, plans and coverage', () => {
  const callers = ['x_poll+0x4c', 'x_poll+0x90', 'awaitReset naive.ts:12'];
  const accesses = [{ type: 'pio_r', handle: 0, offset: 0, size: 4, repcount: 1, caller: callers[0] }];
  const made = suite(
    [result('crash', { accesses })],
    [handlePlan('pio', 0, [location('pio_r', 0, 4, { callers })])],
  );
  expect(renderPlan(made.plan)).toMatch(/callers\n.* x_poll, awaitReset\n/);
  expect(renderReport([made], 'text')).toMatch(
    /lead-up .* x_poll\+0x4c\n.*pio_r 0x0 \(in x_poll, awaitReset\)/s,
  );
  expect(renderReport([made], 'html')).toContain('1 access in x_poll, awaitReset');
});

it('puts lies before disturbances, outages after both, and known findings last', () => {
  const results = [
    result('crash', { type: 'pio_w', title: 'write' }),
    result('crash', { title: 'accepted' }),
    result('hang', { type: 'dma_w', title: 'both' }),
    result('hang', { counts: '9 9', title: 'both' }),
    result('outage', { type: 'intr', title: 'interrupt' }),
  ];
  const findings = findingsOf({ ...suite(results), known: [{ verdict: 'crash', title: 'accepted' }] });
  expect(findings.map(({ title, cause, simplest }) => [title, cause, simplest.fault.type])).toEqual([
    ['both', 'lied-to', 'pio_r'],
    ['write', 'disturbed', 'pio_w'],
    ['interrupt', 'lied-to', 'intr'],
    ['accepted', 'lied-to', 'pio_r'],
  ]);
});

describe.skipIf(lacksPrograms('chromium'))('the page', () => {
  const open = useBrowser();

  it('marks the line, keeps source as text, and tags a known finding', async () => {
    const source = { file: HOSTILE, line: 1, excerpt: { firstLine: 1, lines: [HOSTILE] } };
    const made = suite([result('crash', { faultedAt, failedAt: { name: HOSTILE, source }, title: 't' })]);
    const page = await open(renderReport([{ ...made, known: [{ verdict: 'crash', title: 't' }] }], 'html'));
    expect(await page.locator('.line.here').allTextContents()).toEqual([
      '    len = readl(regs) & <mask>;',
      expect.stringContaining('<img src=x'),
    ]);
    expect([await page.locator('img').count(), await page.textContent('.tag')]).toEqual([0, 'known']);
  });
});
