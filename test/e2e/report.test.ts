import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { useBrowser } from '../report/browser.js';
import { lacksPrograms } from '../support/needs.js';
import { tempDirectory } from '../support/temp.js';

const cwd = tempDirectory();
const run = (command, ...args) => spawnSync(command, args, { cwd, encoding: 'utf8', maxBuffer: 1 << 26 });
const th = (...args) => run(packagePath('bin/th'), ...args);

const DIRECTORY = 'foo_naive.test.1';
const report = (format, ...more) => th('report', DIRECTORY, '--format', format, ...more);
let suite = null;

beforeAll(() => {
  const fixup = packagePath('samples/foo-fixup.ksh');
  th('record', '-n', 'foo_naive', '-i', '0', '--cover-attach', '--trace', 'trace.csv', '-e', fixup);
  th('generate', 'trace.csv', '--id', '1', '-p', 'rare', 'median', 'operators', 'stuck');
  expect(th('run', DIRECTORY).status).toBe(1);
  [suite] = JSON.parse(report('json').stdout).suites;
});

describe('the reports of a real run', () => {
  it('give replay lines that fail in the same way', () => {
    expect(suite.findings.length).toBeGreaterThan(3);
    const text = report('text').stdout;
    for (const { replay, title } of suite.findings) {
      expect(text).toContain(replay);
      expect(run('/bin/sh', '-c', replay)).toMatchObject({
        status: 1,
        stdout: expect.stringContaining(title),
      });
    }
  });

  it('give each location the results of its own errdefs', () => {
    for (const { script, locations } of suite.coverage.handles) {
      const results = suite.results.filter((result) => result.script === script);
      for (const { errdefs, verdicts, state, reachedBy } of locations) {
        const own = results.splice(0, errdefs).map(({ verdict }) => verdict);
        const given = Object.entries(verdicts).flatMap(([verdict, count]) => Array(count).fill(verdict));
        expect(given.sort()).toEqual(own.sort());
        expect([state, reachedBy !== undefined]).toEqual(
          errdefs > 0 ? ['faulted', false] : ['left-out', true],
        );
      }
    }
    expect(suite.coverage.totals['left-out']).toBeGreaterThan(0);
  });

  it('agree with th plan', () => {
    const { faulted, locations } = suite.coverage.totals;
    expect(th('plan', DIRECTORY).stdout).toContain(
      `gives ${suite.subtests} errdefs at ${faulted} of ${locations} locations`,
    );
  });

  it('have a test case for each subtest', () => {
    const xml = report('junit').stdout;
    const failures = suite.findings.reduce((sum, finding) => sum + finding.failures, 0);
    expect(xml.match(/<testcase /g)).toHaveLength(suite.subtests);
    expect(xml.match(/<failure /g)).toHaveLength(failures);
  });

  it('take --templates, and name a broken one', () => {
    mkdirSync(join(cwd, 'mine/report'), { recursive: true });
    writeFileSync(join(cwd, 'mine/report/junit.hbs'), '{{tests}} tests');
    writeFileSync(join(cwd, 'mine/report/finding.hbs'), '{{titel}}');
    expect(report('junit', '--templates', 'mine').stdout).toBe(`${suite.subtests} tests`);
    expect(report('html', '--templates', 'mine')).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringContaining('mine/report/finding.hbs:1: broken template'),
    });
  });
});

describe.skipIf(lacksPrograms('chromium'))('the page of a real run', () => {
  const open = useBrowser();

  it('shows every finding, location and result', async () => {
    const page = await open(report('html').stdout);
    expect(await page.locator('.finding .title').allTextContents()).toEqual(
      suite.findings.map(({ title }) => title),
    );
    expect(await page.locator('.map button').count()).toBe(suite.coverage.totals.locations);
    expect(await page.textContent('#position')).toBe(`1–100 of ${suite.subtests}`);
  });
});
