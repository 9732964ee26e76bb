import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findProgram, packagePath } from '../../src/support/programs.js';
import { errdefsIn, FOO_FIXUP, masterOf, resultsIn, User } from '../support/commands.js';
import { externalData, lacksExternalData } from '../support/needs.js';

const user = new User();

async function thorough(driver) {
  await user.ok([
    'th',
    'record',
    '-n',
    driver,
    '-i',
    '0',
    '--cover-attach',
    '--trace',
    `${driver}.csv`,
    '-e',
    FOO_FIXUP,
  ]);
  const directory = await user.ok(`th generate ${driver}.csv -p unbiased operators stuck bits unplug`);
  const run = await user.run([masterOf(directory)], { cwd: '/' });
  const results = resultsIn(directory);
  const scripts = readdirSync(directory).filter((name) => /^\w+\.\d+$/.test(name));
  expect(results.map(({ errdef }) => errdef)).toEqual(
    scripts.flatMap((name) => errdefsIn(join(directory, name))),
  );
  return { run, results, verdicts: new Set(results.map(({ verdict }) => verdict)) };
}

test('the hardened driver survives a thorough suite, in which every errdef fires', async () => {
  const { run, results, verdicts } = await thorough('foo');
  expect(run.status).toBe(0);
  expect(verdicts).toEqual(new Set(['reported', 'undetected', 'skipped']));
  // A trace holds only the first word of a DMA transfer, so a few errdefs put 0 over 0.
  const skipped = results.filter(({ verdict }) => verdict === 'skipped');
  expect(skipped.filter(({ errdef, reason }) => !/dma_. .*changed nothing/.test(errdef + reason))).toEqual(
    [],
  );
  expect(skipped.length).toBeLessThan(0.02 * results.length);
});

test('the hardened serial driver reports each fault that costs it its service', async () => {
  const fixup = user.write(
    'se.sh',
    '#!/bin/sh\n[ "$DRIVER_CONFIGURE" = 0 ] || th exec --background traffic\n',
  );
  await user.ok(['th', 'record', '-n', 'se', '-i', '0', '--trace', 'se.csv', '-e', fixup]);
  const directory = await user.ok('th generate se.csv -p unbiased stuck unplug');
  expect(await user.ok(['th', 'run', directory])).toContain('no findings');
});

test('each mistake of the naive driver is found, and its replay line finds it again', async () => {
  const { run, results, verdicts } = await thorough('foo_naive');
  expect(run.status).toBe(1);
  expect(verdicts).not.toContain('not-triggered');
  expect(verdicts).not.toContain('error');
  const findings = new Set(
    results.filter(({ title }) => title).map(({ verdict, title }) => `${verdict}: ${title}`),
  );
  expect([...findings].sort()).toEqual([
    'crash: ddi_get16 outside its DMA buffer in reclaim',
    'crash: ddi_rep_get8 outside its DMA buffer in receive',
    'hang: endless poll in awaitReset',
    'jabber: undetected interrupt jabber',
    'leak: ddi_fm_init state taken in allocate is left after a failed attach',
    'no-impact: a faulted DMA handle went unnoticed',
    'no-impact: a faulted access handle went unnoticed',
    'no-impact: ereport device.intern_uncorr without a service impact',
    'outage: no service after bad DMA data',
  ]);

  const [, title, replay] = /^ {2}(crash: .*) \(.*\n.*\n\s+(th run .*)/m.exec(run.stdout);
  const again = await user.run(['sh', '-c', replay], { cwd: '/' });
  expect(again.status).toBe(1);
  expect(again.stdout).toContain(`${title} (1 subtest)`);
});

test('the sample has what a driver can have: four widths, a FIFO, three DMA handles and interrupts', async () => {
  const record = () => user.ok(`th record -n foo -i 2 --cover-attach --trace - -e ${FOO_FIXUP}`);
  const trace = await record();
  for (const size of [1, 2, 4, 8]) expect(trace).toMatch(new RegExp(`^foo,2,\\d,pio_r,\\w+,${size},`, 'm'));
  for (const handle of [0, 1, 2]) expect(trace).toContain(`foo,2,${handle},dma_r`);
  expect(trace).toMatch(/^foo,2,0,pio_r,0x10,2,\w+,4,/m);
  expect(trace).toContain('foo,2,0,intr');
  expect(await record()).toBe(trace);
});

test('a trace that -c made longer than ten cycles still has every errdef fire', async () => {
  await user.ok('th record -n foo -i 0 -a pio -r 1 -c 300 --trace long.csv');
  const directory = await user.ok('th generate long.csv -p maximal');
  await user.ok(['th', 'run', directory]);
  expect(
    Math.max(...resultsIn(directory).map(({ errdef }) => Number(/-c (\d+)/.exec(errdef)[1]))),
  ).toBeGreaterThan(50);
  expect(resultsIn(directory).filter(({ verdict }) => verdict === 'not-triggered')).toEqual([]);
});

test('without ksh the scripts name bash, and the sample fixup still runs', async () => {
  mkdirSync(user.path('bin'));
  for (const name of ['node', 'bash', 'dirname', 'rm', 'mkfifo'])
    symlinkSync(findProgram(name), user.path(`bin/${name}`));
  const fixup = user.write('fix', readFileSync(FOO_FIXUP, 'utf8').replace('/bin/ksh', '/nowhere/ksh'), 0o755);
  const [th, env] = [packagePath('bin/th'), { PATH: user.path('bin') }];
  await user.ok([th, 'record', '-n', 'foo', '-i', '0', '--trace', 'bash.csv', '-e', fixup], { env });
  const { stdout, stderr } = await user.run([th, 'generate', 'bash.csv', '--max', '4'], { env });
  expect(stderr).toMatch(/no ksh here, so the scripts name .*bash/);
  expect(readFileSync(masterOf(stdout.trim()), 'utf8')).toMatch(/^#!\S*bash -p\n/);
  expect(await user.ok([masterOf(stdout.trim())], { env })).toContain('4 subtests');
});

describe.skipIf(lacksExternalData())('real logs', () => {
  test.each([
    'vfio-apple-t2.log',
    'vfio-iso-time.log',
    'mmiotrace-ipu4.txt',
    'mmiotrace-no-header.txt',
    'mmiotrace-8139cp.txt',
    'qemu-ops-8139cp.log --device rtl8139',
    'illumos-script.txt',
    'illumos-script-intr.txt',
  ])('%s gives a test directory', async (line) => {
    const [name, ...flags] = line.split(' ');
    const directory = await user.ok(['th', 'generate', externalData('traces', name), ...flags]);
    expect(dirname(directory)).toBe(user.cwd);
    expect(existsSync(masterOf(directory))).toBe(true);
  });

  test('a driver that no target has is refused, with the way to name one', async () => {
    const directory = await user.ok([
      'th',
      'generate',
      externalData('traces/mmiotrace-8139cp.txt'),
      '-n',
      '8139cp',
    ]);
    expect(await user.refused([masterOf(directory)])).toMatch(/names no target.*"replay".*--target/s);
    expect(errdefsIn(join(directory, '8139cp.0')).filter((line) => line.includes(' -f '))).toEqual([]);
  });
});
