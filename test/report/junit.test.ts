import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { renderReport } from '../../src/report/render.js';
import { lacksPrograms } from '../support/needs.js';
import { useBrowser } from './browser.js';
import { everyVerdict, HOSTILE, hostileSuite } from './made-up.js';

describe.skipIf(lacksPrograms('chromium'))('JUnit XML, as a real parser reads it', () => {
  const open = useBrowser();

  const parse = (page, suites) =>
    page.evaluate(
      (xml) => {
        const root = new DOMParser().parseFromString(xml, 'application/xml').documentElement;
        const attributes = (node) =>
          Object.fromEntries([...node.attributes].map(({ name, value }) => [name, value]));
        return {
          error: root.querySelector('parsererror')?.textContent,
          totals: attributes(root),
          cases: [...root.querySelectorAll('testcase > *')].map((node) => ({
            element: node.tagName,
            text: node.textContent,
            ...attributes(node),
          })),
        };
      },
      renderReport(suites, 'junit'),
    );

  it('passes only the faults that fired and were survived', async () => {
    const { totals, cases } = await parse(await open(''), [{ ...everyVerdict(), subtests: 13 }]);
    // The schema of Jenkins' xUnit plugin allows no `skipped` here.
    expect(totals).toEqual({ name: 'th-harness', tests: '12', failures: '6', errors: '2' });
    expect(cases).toMatchObject([
      { element: 'system-out', text: expect.stringContaining('bad status') },
      { element: 'system-out' },
      { element: 'skipped', message: 'test not triggered' },
      ...['no-impact', 'crash', 'hang', 'jabber', 'leak', 'outage'].map((type) => ({
        element: 'failure',
        type,
        message: `${type} in foo_intr`,
        text: expect.stringContaining('th run foo.test.1 --only'),
      })),
      { element: 'skipped', message: 'test skipped: the target cannot see DMA' },
      { element: 'error', message: 'harness error: the machine died' },
      { element: 'error', message: expect.stringContaining('2 subtests have no result') },
    ]);
  });

  it('is well formed whatever the text', async () => {
    const page = await open('');
    const awkward = fc.constantFrom(
      ...HOSTILE,
      ...Array.from({ length: 32 }, (_, code) => String.fromCharCode(code)),
    );
    const texts = fc.oneof(fc.string({ unit: awkward }), fc.string({ unit: 'binary' }));
    const staysWhole = async (text) => {
      const { error, cases } = await parse(page, [hostileSuite(text)]);
      expect(error).toBeUndefined();
      expect(cases).toHaveLength(5);
    };
    await fc.assert(fc.asyncProperty(texts, staysWhole), { numRuns: 40, examples: [[HOSTILE]] });
    expect((await parse(page, [hostileSuite()])).cases[0].message).toContain(
      '<!--]]>&amp;\'"`$(id) {{x}} \\x00',
    );
  });
});
