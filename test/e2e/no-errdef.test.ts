import { expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { resultsIn, User } from '../support/commands.js';

/** The driver's attach reads register 0 into `first`, and goes on with `attach`. Its attach at boot does nothing. */
async function suiteOn(machine, attach, recording = '') {
  const NODE_OPTIONS = `--import ${packagePath('test/e2e/fixtures/faulty-device.js')}`;
  const user = new User({ NODE_OPTIONS, MACHINE: JSON.stringify(machine) });
  user.write(
    'x.js',
    `import * as ddi from 'th-harness/ddi';
    let attaches = 0;
    const complain = (dip, words) => ddi.ddi_dev_report_fault(dip, ddi.DDI_SERVICE_LOST, ddi.DDI_DEVICE_FAULT, words);
    export default {
      name: 'x', device: () => ({ registerSets: [8], read: () => 0, write() {} }), detach: () => 0,
      attach(dip) {
        if (attaches++ === 0) return 0;
        const regs = ddi.ddi_regs_map_setup(dip, 0), free = () => ddi.ddi_regs_map_free(regs);
        const first = ddi.ddi_get8(regs, 0);
        ${attach}
      },
      workloads: { *sample({ fail }) { fail('no DMA'); } },
    };`,
  );
  user.write('fixup', '#!/bin/sh\n[ "$DRIVER_CONFIGURE" = 0 ] || th exec --background sample\n', 0o755);
  const recorded = await user.run(`th record -n x --target x.js --trace x.csv ${recording}`.trim());
  const directory = recorded.status === 0 && (await user.ok('th generate x.csv -l 0 1 -p bits --id 1'));
  const run = (flags = '') => user.run(`th run x.test.1 --jobs 2 ${flags}`.trim());
  const verdicts = () => resultsIn(user.path('x.test.1')).map(({ verdict }) => verdict);
  return { user, recorded, directory, run, verdicts };
}

const FAULTY = { isDeviceFaulty: true };

test('a driver that refuses a faulty device is attached once, and gets no credit for its usual complaint', async () => {
  const { user, run, verdicts } = await suiteOn(
    FAULTY,
    `if (first === 1) throw new Error('bug');
    complain(dip, first === 2 ? 'on fire' : 'bad id ' + first); free(); return -1;`,
  );
  expect(user.read('x.csv').match(/pio_r/g)).toHaveLength(1);
  expect((await run()).status).toBe(1);
  expect(verdicts().sort()).toEqual(['crash', 'reported', ...Array(7).fill('undetected')]);
  expect(await user.ok('th run x.test.1 --only x.0:0')).toContain('the fault-free subtest, no findings');
});

test('a hang with no errdef is one finding, which is replayed, resumed, merged and in every report', async () => {
  const { user, recorded, run, verdicts } = await suiteOn(
    FAULTY,
    `if (first === 1) throw new Error('bug');
    while (ddi.ddi_get8(regs, 4) === 0) ddi.drv_usecwait(100000);`,
  );
  expect(recorded.stderr).toContain('fails with no errdef, which a run will report: endless poll');
  const { status, stdout } = await run();
  expect(status).toBe(1);
  expect(stdout).toMatch(/9 subtests, 2 findings\n.*\n {2}hang: endless poll.* \(1 subtest\)\n.*no errdef/s);
  expect(stdout).toContain('th run x.test.1 --only x.0:0');
  const expected = ['crash', 'hang', ...Array(8).fill('skipped')];
  expect(verdicts().sort()).toEqual(expected);
  expect(resultsIn(user.path('x.test.1'))[0]).not.toHaveProperty('fault');

  for (const flags of ['--only x.0:0', '--resume', '--shard 2/2']) {
    expect((await run(flags)).status).toBe(1);
    expect(verdicts().sort()).toEqual(expected);
  }
  for (const format of ['text', 'json', 'junit', 'html']) {
    const report = await user.run(`th report x.test.1 --format ${format}`);
    expect([report.status, report.stderr]).toEqual([1, '']);
    expect(report.stdout).toContain('--only x.0:0');
    expect(report.stdout).not.toMatch(/register set -1|"handle": -1|Unfinished/);
  }
});

test('a leak with no errdef is not counted again for each fault', async () => {
  const { run, verdicts } = await suiteOn(FAULTY, 'return -1;');
  expect((await run()).status).toBe(1);
  expect(verdicts()).toEqual(['leak', ...Array(9).fill('undetected')]);
});

test('a standing failure is one finding, and the faults are still tested', async () => {
  const standingFailure = { kind: 'crash', title: 'warning in x_remove', detail: '' };
  const { user, run, verdicts } = await suiteOn({ standingFailures: [standingFailure] }, 'free(); return 0;');
  expect(await run()).toMatchObject({ status: 1, stdout: expect.stringContaining('warning in x_remove') });
  expect(verdicts()).toEqual(['crash', ...Array(9).fill('undetected')]);
  await user.ok('th run x.test.1 --only x.0:1');
});

test('a workload that may fail is no outage, but the driver must still attach', async () => {
  const machine = { mayFailWorkload: true };
  const { run, verdicts } = await suiteOn(machine, 'free(); return 0;', '--cover-attach -e ./fixup');
  expect((await run()).status).toBe(0);
  expect(verdicts()).toEqual(Array(9).fill('undetected'));
  const { recorded } = await suiteOn(machine, 'free(); return -1;', '--cover-attach -e ./fixup');
  expect(recorded).toMatchObject({ status: 2, stderr: expect.stringContaining('did not attach') });
});

test('a crash before the first access has a replay line too', async () => {
  const { user, run, verdicts } = await suiteOn(FAULTY, 'free(); return 0;');
  user.write('x.js', user.read('x.js').replace('const regs', "throw new Error('at once');\nconst regs"));
  await user.ok('th record -n x --target x.js --trace empty.csv');
  const directory = await user.ok('th generate empty.csv --id 2');
  const { status, stdout } = await user.run(['th', 'run', directory]);
  expect([status, stdout]).toEqual([1, expect.stringContaining('th run x.test.2 --only x.0:0')]);
  expect((await user.run('th report x.test.2 --format html')).status).toBe(1);
  // Errdefs that lie beyond the crash never fire.
  await run();
  expect(verdicts()).toEqual(['crash', ...Array(9).fill('not-triggered')]);
});
