import { appendFileSync, cpSync, existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import {
  addByHand,
  edit,
  FOO_FIXUP,
  masterOf,
  resultsIn,
  subtestLines,
  User,
  until,
} from '../support/commands.js';
import { lacksPrograms } from '../support/needs.js';
import { tempDirectory } from '../support/temp.js';

const scratch = tempDirectory();
const user = new User({ TMPDIR: scratch });
const sizeOf = (directory) =>
  statSync(join(directory, 'results.jsonl'), { throwIfNoEntry: false })?.size ?? 0;
const plain = {};

function copy(name, from = 'fresh') {
  cpSync(user.path(`${from}/foo_naive.test.1`), user.path(`${name}/foo_naive.test.1`), { recursive: true });
  return user.path(`${name}/foo_naive.test.1`);
}

async function reportedResults(...directories) {
  const { stdout } = await user.run(['th', 'report', ...directories, '--format', 'json']);
  const { suites } = JSON.parse(stdout);
  expect(suites).toHaveLength(1);
  return suites[0].results.map(({ script, subtest, verdict, title }) => [script, subtest, verdict, title]);
}

beforeAll(async () => {
  const fixup = user.write('fixup', readFileSync(FOO_FIXUP), 0o755);
  await user.ok(['th', 'record', '-n', 'foo_naive', '-i', '0', '--trace', 'trace.csv', '-e', fixup, '4']);
  await user.ok('th generate trace.csv -p unbiased operators bits --max 240 --id 1 --out fresh');
  const directory = copy('plain');
  Object.assign(plain, {
    directory,
    run: await user.run(['th', 'run', directory, '--jobs', '1']),
    results: resultsIn(directory),
  });
  expect(plain.results).toHaveLength(240);
  expect(new Set(plain.results.map(({ verdict }) => verdict)).size).toBeGreaterThan(3);
});

test('the number of jobs changes neither the output nor the results', async () => {
  const directory = copy('jobs');
  const { stdout } = await user.run([masterOf(directory), '--jobs', '3']);
  expect(stdout.replaceAll('jobs/', 'plain/')).toBe(plain.run.stdout);
  expect(resultsIn(directory)).toEqual(plain.results);
});

test('a run that is killed 20 times and resumed gives the results of a plain one, and leaves no files', async () => {
  const directory = copy('killed');
  // Most kills come just after a result, and some at any moment of the start.
  const moments = fc.sample(fc.record({ afterResult: fc.nat(3).map(Boolean), ms: fc.nat(300) }), 20);
  for (const { afterResult, ms } of moments) {
    const before = sizeOf(directory);
    const job = user.start(['th', 'run', directory, '--resume']);
    while (afterResult && sizeOf(directory) <= before && job.status === undefined) await sleep(2);
    await sleep(afterResult ? ms / 20 : ms);
    job.child.kill('SIGKILL');
    expect((await job.ended).status).toBe('SIGKILL');
  }
  expect(resultsIn(directory).length).toBeGreaterThan(5);
  appendFileSync(join(directory, 'results.jsonl'), '{"format":1,"script":"foo_na');
  expect((await user.run(['th', 'run', directory, '--resume'])).status).toBe(1);
  expect(resultsIn(directory)).toEqual(plain.results);
  await expect.poll(() => readdirSync(scratch), { timeout: 60_000 }).toEqual([]);
});

test('Ctrl-C keeps what has finished, records no error, and exits with 130', async () => {
  const directory = copy('interrupted');
  const job = user.start([masterOf(directory)], { detached: true });
  await until(() => sizeOf(directory) > 0);
  process.kill(-job.child.pid, 'SIGINT');
  expect((await job.ended).status).toBe(130);
  expect(job.stdout).toContain('--resume');
  expect(plain.results).toEqual(expect.arrayContaining(resultsIn(directory)));
});

test('--resume runs again only what an edit has outdated', async () => {
  const directory = copy('edited', 'plain');
  const added = '-n foo_naive -i 0 -r 1 -a pio_w -o NO';
  edit(join(directory, 'results.jsonl'), (text) => text.replaceAll(/^{/gm, '{"old":true,'));
  edit(join(directory, 'foo_naive.0'), (text) => text.replace(/^-n .*\n/m, ''));
  addByHand(join(directory, 'foo_naive.0'), added);
  edit(join(directory, 'foo_naive.1'), (text) => text.replace('/fixup 4\n', '/fixup 5\n'));
  await user.run(['th', 'run', directory, '--resume']);
  const results = resultsIn(directory);
  expect(results.map(({ script, subtest }) => [script, subtest])).toEqual(
    plain.results.map(({ script, subtest }) => [script, subtest]),
  );
  expect(results.filter(({ old }) => !old)).toEqual(
    results.filter(({ script, errdef }) => script === 'foo_naive.1' || errdef === added),
  );
});

test('a new run keeps the earlier results, and a replay leaves the others in place', async () => {
  const directory = copy('again', 'plain');
  await user.run(['th', 'run', directory, '--only', 'foo_naive.0:2']);
  expect(await reportedResults(directory)).toEqual(await reportedResults(plain.directory));
  expect(JSON.parse(readFileSync(join(directory, 'results.1.jsonl'), 'utf8'))).toEqual(plain.results[1]);
});

test('three shards, merged, give the results of a plain run', async () => {
  const shards = [1, 2, 3].map((index) => copy(`shard${index}`));
  for (const [index, directory] of shards.entries())
    await user.run(['th', 'run', directory, '--shard', `${index + 1}/3`]);
  expect(shards.map((directory) => resultsIn(directory).length)).toEqual([80, 80, 80]);
  expect(await reportedResults(...shards, shards[0])).toEqual(await reportedResults(plain.directory));
});

describe.skipIf(lacksPrograms('parallel'))('GNU parallel', () => {
  test('runs shards side by side in one directory, by the recipe in the manual', async () => {
    const directory = copy('parallel');
    const [recipe] = /^parallel th run .*/m.exec(
      readFileSync(packagePath('docs/reference/campaigns.md'), 'utf8'),
    );
    await user.run(['sh', '-c', recipe], { env: { DIR: directory, HOME: user.cwd, TMPDIR: user.cwd } });
    expect(resultsIn(directory)).toHaveLength(240);
    expect(await reportedResults(directory)).toEqual(await reportedResults(plain.directory));
  });
});

describe('no success comes of', () => {
  async function suiteFor(name, attach) {
    const source = `import * as ddi from 'th-harness/ddi';
      export default { name: 'x', device: () => ({ registerSets: [8], read: () => 0, write() {} }), detach: () => 0,
        attach(dip) { const regs = ddi.ddi_regs_map_setup(dip, 0), value = ddi.ddi_get8(regs, 0); ddi.ddi_regs_map_free(regs); ${attach}; return 0; } };`;
    user.write('x.csv', 'driver,type,offset,size,value\nx,pio_r,0x0,1,0x0\n');
    return user.ok(['th', 'generate', 'x.csv', '-p', 'bits', '--target', user.write(`${name}.js`, source)]);
  }

  test('a driver that takes its process down; that subtest is an error, and the run goes on', async () => {
    const directory = await suiteFor('exits', 'if (value === 8) process.exit(0)');
    const { status, stdout } = await user.run(['th', 'run', directory, '--jobs', '1']);
    expect([status, subtestLines(stdout).length]).toEqual([2, 9]);
    expect(resultsIn(directory).filter(({ verdict }) => verdict !== 'undetected')).toMatchObject([
      { verdict: 'error', errdef: expect.stringContaining('XOR 0x8 ') },
    ]);
  });

  test('a driver that reports a fault when there is none', async () => {
    const directory = await suiteFor(
      'cries',
      "ddi.ddi_dev_report_fault(dip, ddi.DDI_SERVICE_DEGRADED, ddi.DDI_DEVICE_FAULT, 'wolf')",
    );
    expect(await user.refused(['th', 'run', directory])).toMatch(/fault-free subtest.*wolf/);
    expect(existsSync(join(directory, 'results.jsonl')) && resultsIn(directory)).toEqual([]);
  });
});
