// `th run` and `th report` on what a check leaves. The simulator stands in for the guest.
import { cpSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { saveReport } from '../../src/check/saved-report.js';
import { generate, readResults, record, runSuite, saveTrace } from '../../src/index.js';
import { listSubtests } from '../../src/results/list-subtests.js';
import { subtestKey } from '../../src/results/result.js';
import { likeliestFirst } from '../../src/run/fault-order.js';
import { readSuite } from '../../src/suite/read.js';
import { subtestLines, User } from '../support/commands.js';

const CHECK = 'foo.check.1';
const MAIN = `${CHECK}/foo.test.1`;
const trace = await record({ name: 'foo', instance: 0 });

async function checked(settings = { order: 'likeliest' }) {
  const user = new User();
  const out = user.path(CHECK);
  mkdirSync(out);
  for (const name of ['trace.csv', 'dead.csv']) saveTrace(trace, join(out, name));
  await generate(trace, { out, id: 1, policy: ['unbiased', 'operators', 'stuck'], max: 12, ...settings });
  await generate(trace, { out, id: 2, policy: ['unbiased'], max: 1 });
  const errdefs = listSubtests(readSuite(user.path(MAIN))).filter(({ subtest }) => subtest > 0);
  const turns = likeliestFirst(errdefs).map(subtestKey);
  expect(turns).not.toEqual(errdefs.map(subtestKey));
  return { user, turns };
}

async function orderOfRun(directory, { stopAfter = Infinity, ...options } = {}) {
  const [started, stop] = [[], new AbortController()];
  const onResult = (result) => started.push(subtestKey(result)) === stopAfter && stop.abort();
  await runSuite(directory, { ...options, inProcess: true, onResult, signal: stop.signal });
  return started;
}

test("a test directory keeps the check's order wherever it goes, and resumes in it", async () => {
  const { user, turns } = await checked();
  renameSync(user.path(MAIN), user.path('alone'));
  const first = await orderOfRun(user.path('alone'), { stopAfter: 3 });
  expect(first.length).toBeLessThan(turns.length);
  expect([...first, ...(await orderOfRun(user.path('alone'), { resume: true }))]).toEqual(turns);
});

test('the check of an earlier release, which stored no order, has the same', async () => {
  const { user, turns } = await checked({});
  expect(await orderOfRun(user.path(MAIN))).toEqual(turns);
});

test("th run and th report take a check's directory, and its page is kept up to date", async () => {
  const { user, turns } = await checked();
  await orderOfRun(user.path(MAIN), { stopAfter: 3 });
  saveReport(user.path(CHECK), readResults([user.path(CHECK)]));
  expect(user.read(`${CHECK}/report.html`)).toContain('of 12 subtests');

  const printed = await user.ok(`th run ${CHECK} --resume --jobs 1`);
  expect(subtestLines(printed).map((line) => line.split(' ')[0])).toEqual(turns);
  expect(printed).toMatch(/foo\.test\.1: 12 subtests.*foo\.test\.2: the fault-free subtest/s);
  const page = user.read(`${CHECK}/report.html`);
  expect(page).not.toContain('of 12 subtests');
  expect(page).toContain('"th run foo.test.1 --only foo.');
  expect(page).not.toContain(user.cwd);

  const { suites } = JSON.parse((await user.run(`th report ${CHECK} --format json`)).stdout);
  expect(suites.map(({ name, finished }) => [name, finished])).toEqual([
    ['foo.test.1', 12],
    ['foo.test.2', 0],
  ]);
});

test("a page of the user's in a check's directory stays as it is", async () => {
  const { user, turns } = await checked();
  user.write(`${CHECK}/report.html`, 'mine');
  await user.ok(`th run ${CHECK} --only ${turns[0]}`);
  expect(user.read(`${CHECK}/report.html`)).toBe('mine');
});

test("a failure on the dead device is reported without that directory's errdef", async () => {
  const { user } = await checked();
  const failure = {
    format: 3,
    script: 'foo.0',
    subtest: 0,
    errdef: '',
    result: '',
    workload: 'ok',
    setup: '',
  };
  const line = { ...failure, verdict: 'hang', title: 'lock-up in probe', detail: '', accesses: [] };
  writeFileSync(user.path(`${CHECK}/foo.test.2/results.jsonl`), `${JSON.stringify(line)}\n`);
  cpSync(user.path(CHECK), user.path('shard'), { recursive: true });
  const [main, dead, ...rest] = readResults([user.path(CHECK), user.path('shard')]);
  expect([main.siblingResults.length, dead.subtests, dead.isFaultFreeOnly, rest]).toEqual([1, 0, true, []]);
});
