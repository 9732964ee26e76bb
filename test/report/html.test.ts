import { describe, expect, it } from 'vitest';
import { renderReport } from '../../src/report/render.js';
import { lacksPrograms } from '../support/needs.js';
import { useBrowser } from './browser.js';
import { everyVerdict, handlePlan, hostileSuite, largeSuite, location, result, suite } from './made-up.js';

const html = (...suites) => renderReport(suites, 'html');
const position = (page) => page.textContent('#position');
const texts = (page, selector) => page.locator(selector).allTextContents();

describe.skipIf(lacksPrograms('chromium'))('the HTML report', () => {
  const open = useBrowser();

  it('puts findings first, and leads from one to its results', async () => {
    const page = await open(html(everyVerdict()));
    expect(await texts(page, 'h2')).toEqual(['Findings', 'Coverage', 'Results']);
    const crash = page.locator('.finding').first();
    for (const part of [
      'crash in foo_intr',
      '0x40 became 0x41',
      '(3 times)',
      'RangeError',
      '--only foo.0:5',
    ]) {
      expect(await crash.innerText()).toContain(part);
    }
    await crash.getByText('1 subtest').click();
    expect(await texts(page, '.row [data-field=id]')).toEqual(['foo.0:5']);
    await page.getByText('show all').click();
    expect(await position(page)).toBe('1–11 of 11');
  });

  it('copies a replay line', async () => {
    const page = await open(html(everyVerdict()), { permissions: ['clipboard-read', 'clipboard-write'] });
    await page.locator('.copy').first().click();
    expect(await page.evaluate(() => navigator.clipboard.readText())).toBe(
      'th run foo.test.1 --only foo.0:5',
    );
  });

  it('gives each verdict a letter of its own', async () => {
    const page = await open(html(everyVerdict()));
    expect(new Set(await texts(page, '.counts .mark')).size).toBe(11);
  });

  it('draws each cutoff between the counts that it divides', async () => {
    const locations = [1, 30, 60].map((count, index) =>
      location('pio_r', 4 * index, 4, { count, errdefs: Number(index < 2) }),
    );
    const page = await open(html(suite([result('crash', { offset: 0 })], [handlePlan('pio', 0, locations)])));
    expect(await texts(page, '.cutoff')).toEqual(['rare < 10.78', 'common > 50.11']);
    const tops = [];
    for (const part of [
      'path.unselected',
      '.cutoff.common',
      'path.selected',
      '.cutoff.rare',
      'path.failed',
    ]) {
      tops.push(await page.locator(part).evaluate((node) => node.getBoundingClientRect().top));
    }
    expect(tops).toEqual([...new Set(tops)].sort((a, b) => a - b));
    expect(await texts(page, '.map button')).toEqual(['C0x0', '?0x4', '·0x8']);
  });

  it("draws a chart for each access type under illumos' rules", async () => {
    const locations = ['pio_r', 'pio_w'].flatMap((type) =>
      [1, 9].map((count) => location(type, count, 1, { count })),
    );
    const cutoffs = [
      { type: 'pio_w', min: 1, mean: 5, max: 9, rare: 3, common: 7 },
      { type: 'pio_r', min: 1, mean: 5, max: 9, rare: 2, common: 8 },
    ];
    const page = await open(html(suite([], [{ ...handlePlan('pio', 0, locations), cutoffs }])));
    expect(await texts(page, '.cutoff')).toEqual(['rare <= 2', 'common >= 8', 'rare <= 3', 'common >= 7']);
  });

  it('pages and filters 20,000 results', async () => {
    const page = await open(html(largeSuite()));
    expect(await position(page)).toBe('1–100 of 20,000');
    await page.click('#next');
    expect(await texts(page, '.row [data-field=id]')).toEqual(
      Array.from({ length: 100 }, (_, index) => `foo.0:${101 + index}`),
    );
    await page.selectOption('#verdict', 'crash');
    expect(await position(page)).toBe('1–40 of 40');
    await page.fill('#search', 'FOO_INTR 0x190');
    expect(await texts(page, '.row [data-field=id]')).toEqual(['foo.0:501', 'foo.0:8001']);
    await page.fill('#search', 'nothing like it');
    expect(await position(page)).toBe('No results');
  });

  it('crosses a map of 5,000 locations by keyboard', async () => {
    const page = await open(html(largeSuite()), { viewport: { width: 420, height: 800 } });
    const press = async (key) => {
      await page.keyboard.press(key);
      return page.textContent('.readout');
    };
    await page.locator('.finding pre').last().focus();
    expect(await press('Tab')).toBe('pio_r 0x0 (4 bytes): 2 accesses, rare; 1 crash, 4 reported');
    expect(await press('End')).toContain('left out, reached by -p common');
    await press('Home');
    expect(await press('ArrowDown')).toContain('pio_r 0x40 ');
    expect(await press('ArrowRight')).toContain('pio_r 0x44 ');
    expect(await press('ArrowUp')).toContain('pio_r 0x4 ');
    await press('Enter');
    expect(await position(page)).toBe('1–5 of 5');
    await press('Tab');
    expect(await page.evaluate(() => document.activeElement.id)).toBe('search');
  });

  it('shows hostile text as text', async () => {
    const page = await open(html(hostileSuite(), everyVerdict()));
    await page.locator('.row summary').first().click();
    const opening = '</script></pre></title><img src=x';
    for (const part of [
      'title',
      'h1',
      '.notice + .notice',
      '.finding details p',
      '.finding h3',
      '.evidence pre + pre',
      '.handle h3',
      '.gap',
      '.row',
    ]) {
      expect(await page.locator(part).first().textContent()).toContain(opening);
    }
    expect(await page.locator('img').count()).toBe(0);
    expect(await page.locator('script').count()).toBe(2);
    expect(await position(page)).toBe('1–15 of 15');
  });

  it('fits a narrow window', async () => {
    const page = await open(html(hostileSuite(), largeSuite()), { viewport: { width: 360, height: 640 } });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  });

  it('follows the colour scheme', async () => {
    const page = await open(html(suite([])));
    const paper = () =>
      page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
    expect(await paper()).toBeGreaterThan(200);
    await page.emulateMedia({ colorScheme: 'dark' });
    expect(await paper()).toBeLessThan(50);
  });
});
