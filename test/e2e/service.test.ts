import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { edit, resultsIn, User } from '../support/commands.js';

const fixture = (name) => readFileSync(packagePath(`test/e2e/fixtures/service/${name}`), 'utf8');

/** Records a driver named x under its workload `sample`, and generates x.test.1. */
async function suiteOf(driver, { fixup = fixture('fixup.sh'), flags = '', env = {} } = {}) {
  const user = new User(env);
  user.write('x.js', driver);
  user.write('fixup.sh', fixup, 0o755);
  await user.ok('th record -n x --target x.js --trace x.csv -e ./fixup.sh');
  await user.ok(`th generate x.csv --id 1 ${flags || '-a pio_r -p unbiased'}`);
  const run = (more = '', options = {}) => user.run(`th run x.test.1 --jobs 1 ${more}`.trim(), options);
  const results = () => resultsIn(user.path('x.test.1'));
  const ends = () => results().map(({ verdict, service }) => `${verdict} ${service}`);
  return { user, run, results, ends };
}

/** A driver that is `broken` for good once it has read anything but 0, or its write has gone astray. */
function fragile({ attach = '', workload = '', after = "if (broken) fail('no answer');" } = {}) {
  return `import * as ddi from 'th-harness/ddi';
    let broken = false, regs, timer, isUp = false;
    export default {
      name: 'x',
      device: () => ({ registerSets: [8], read: () => 0, write(set, offset, size, value) { broken ||= Number(value) !== 0; } }),
      attach(dip) { regs = ddi.ddi_regs_map_setup(dip, 0); ${attach}; return 0; },
      detach() { if (timer) ddi.untimeout(timer); ddi.ddi_regs_map_free(regs); return 0; },
      workloads: {
        *up({ fail }) { if (isUp) fail('already up'); isUp = true; },
        *down() { isUp = false; },
        *sample({ fail }) {
          if (ddi.ddi_get16(regs, 0)) broken = true;
          ddi.ddi_put16(regs, 2, 0);
          ${workload}
          yield 10;
          ${after}
        },
      },
    };`;
}

const watchdog = (action) => ({
  attach: `const tick = () => { if (broken) { ${action}; } timer = ddi.timeout(tick, null, ddi.drv_usectohz(20e6)); }; tick()`,
});

test('a workload that sticks once has recovered', async () => {
  const { run, results } = await suiteOf(fixture('stuck.js'));
  expect((await run()).status).toBe(0);
  expect(results()).toMatchObject([{ verdict: 'undetected', workload: 'failed', service: 'recovered' }]);
});

test('a driver that will not detach is an outage, in every report', async () => {
  const { user, run, results } = await suiteOf(fixture('nodetach.js'));
  expect(await run()).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('failure (service lost and not reported)'),
  });
  const [{ verdict, service, title }] = results();
  expect([verdict, service, title]).toEqual(['outage', 'lost', expect.stringContaining('no detach')]);
  for (const format of ['text', 'json', 'junit', 'html'])
    expect(await user.run(`th report x.test.1 --format ${format}`)).toMatchObject({
      status: 1,
      stdout: expect.stringContaining(title),
    });
});

test('silent loss is an outage after a read, and counted apart after a write', async () => {
  const { run, ends } = await suiteOf(fragile(), { flags: '-p unbiased' });
  expect((await run()).stdout).toContain('1 corrupted write lost service');
  expect(ends()).toEqual(['outage lost', 'undetected lost']);
});

test.each([
  ['mends it', 'broken = false', 'undetected recovered'],
  [
    'reports it',
    "ddi.ddi_dev_report_fault(dip, ddi.DDI_SERVICE_LOST, ddi.DDI_DEVICE_FAULT, 'stall')",
    'reported lost',
  ],
  ['crashes', "throw new Error('bug')", 'crash lost'],
])('the harness waits for a watchdog that %s', async (_, action, end) => {
  const { run, ends } = await suiteOf(fragile(watchdog(action)));
  await run();
  expect(ends()).toEqual([end]);
});

test('a workload that outlasts -w is only long, unless it never ends', async () => {
  const long = { workload: 'yield 20e6;', after: 'while (broken) yield 1e6;' };
  for (const [driver, end] of [
    [fragile(long), 'outage lost'],
    [fragile({ ...long, after: '' }), 'undetected kept'],
  ]) {
    const { run, ends } = await suiteOf(driver);
    await run();
    expect(ends()).toEqual([end]);
  }
});

describe('the fixup is never the cause of an outage', () => {
  const mended = fragile(watchdog('broken = false'));

  test('where it must unconfigure before it configures again', async () => {
    const fixup =
      '#!/bin/sh\n[ "$DRIVER_CONFIGURE" = 1 ] || exec th exec down\nth exec up && th exec --background sample\n';
    const { run, ends } = await suiteOf(mended, { fixup });
    await run();
    expect(ends()).toEqual(['undetected recovered']);
  });

  test('where it works only once', async () => {
    const fixup =
      '#!/bin/sh\n[ "$DRIVER_CONFIGURE" = 0 ] || { th exec up && th exec --background sample; }\n';
    const { run } = await suiteOf(mended, { fixup });
    expect(await run()).toMatchObject({
      status: 2,
      stdout: expect.stringContaining('service cannot be judged'),
    });
  });
});

test('the rules of illumos have no outage, and --resume notices when they end', async () => {
  const { run, ends } = await suiteOf(fragile());
  expect((await run('', { env: { TH_COMPAT: 'illumos' } })).status).toBe(0);
  expect(ends()).toEqual(['undetected lost']);
  await run('--resume');
  expect(ends()).toEqual(['outage lost']);
});

test('--resume judges afresh an old success whose workload failed, and no other', async () => {
  const { user, run, results } = await suiteOf(
    fragile({ after: 'if (broken === true) fail("dead");' }).replace('broken ||= Number(value) !== 0;', ''),
    { flags: '-p unbiased' },
  );
  await run();
  const old = results().map(({ script, subtest, errdef, workload, fault, setup }) => ({
    ...{ format: 1, script, subtest, errdef, workload, fault, setup },
    ...{ verdict: 'undetected', result: 'success (corruption undetected)' },
  }));
  edit(join(user.path('x.test.1'), 'results.jsonl'), () =>
    old.map((result) => `${JSON.stringify(result)}\n`).join(''),
  );
  expect((await user.run('th report x.test.1')).stdout).toContain('an earlier release passed 1 subtest');
  expect((await run('--resume')).status).toBe(1);
  expect(results()).toEqual([expect.objectContaining({ verdict: 'outage' }), old[1]]);
});

test('each of many jobs that die in a row is an error, and the run goes on', async () => {
  const { run, results } = await suiteOf(fixture('dies.js'), { flags: '-p bits --max 11' });
  expect((await run()).status).toBe(2);
  expect(results().map(({ verdict }) => verdict)).toEqual(Array(11).fill('error'));
});

test('after a run on another target, the replay line of a report names that target', async () => {
  const { user, run } = await suiteOf(fragile({ after: '' }));
  user.write('other.js', fragile());
  await run('--target other.js');
  const [{ replay }] = JSON.parse((await user.run('th report x.test.1 --format json')).stdout).suites[0]
    .findings;
  expect(replay).toContain('--target other.js');
  expect((await user.run(['sh', '-c', replay])).status).toBe(1);
});

test('--write-known accepts the findings of today, and a new one still fails', async () => {
  const { user, run } = await suiteOf(fragile());
  expect(await user.refused('th run x.test.1 --known known.txt')).toContain('--write-known');
  expect(await run('--known known.txt --write-known')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('no new findings, 1 known'),
  });
  expect(await user.ok('th report x.test.1 --known known.txt --format junit')).toMatch(
    /failures="0".*known outage/s,
  );
  user.write('x.js', fragile(watchdog("throw new Error('bug')")));
  expect((await run('--known known.txt')).status).toBe(1);
});
