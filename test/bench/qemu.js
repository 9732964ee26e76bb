// The QEMU target's figures, on 8139cp with the sample fixup. Run it after `npm run build`.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { median } from 'simple-statistics';
import { packagePath } from '../../dist/support/programs.js';
import { ScratchDirectory } from '../../dist/support/scratch.js';
import { openQemuTarget } from '../../dist/targets/qemu/target.js';

const TARGET = packagePath('samples/linux/8139cp.json');
const scratch = new ScratchDirectory();

function th(...args) {
  const { status, stdout, stderr } = spawnSync(packagePath('bin/th'), args, {
    cwd: scratch.path,
    encoding: 'utf8',
  });
  if (status !== 0 && status !== 1) throw new Error(`th ${args.join(' ')} failed\n${stdout}${stderr}`);
  return stdout.trim();
}

async function seconds(action) {
  const start = performance.now();
  await action();
  return (performance.now() - start) / 1000;
}

async function secondsToReady() {
  const machines = [];
  const taken = await seconds(async () => {
    const target = await openQemuTarget(TARGET, { note: console.error });
    machines.push(await target.boot(target.devices[0]));
  });
  await machines[0].close();
  return taken;
}

// Recording fills the cache, too.
th(
  'record',
  '-n',
  '8139cp',
  '--target',
  TARGET,
  '--trace',
  't.csv',
  '-e',
  packagePath('samples/linux/net-fixup.sh'),
);
const ready = [];
for (let round = 0; round < 5; round++) ready.push(await secondsToReady());
console.log(`qemu: a cached machine is ready, with its driver attached, in ${median(ready).toFixed(2)} s`);

const directory = th('generate', 't.csv', '-p', 'bits');
const one = await seconds(() => th('run', directory, '--quiet', '--jobs', '1'));
const two = await seconds(() => th('run', directory, '--quiet', '--jobs', '2'));
const subtests = readFileSync(join(directory, 'results.jsonl'), 'utf8').trimEnd().split('\n').length;
const rates = `${(subtests / one).toFixed(1)}/s on one job, ${(subtests / two).toFixed(1)}/s on two`;
console.log(`qemu: ${subtests} subtests, ${rates} (${(one / two).toFixed(2)}x)`);
scratch.remove();
