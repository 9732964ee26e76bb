// `npm run bench -- [PART[=DRIVER,…]]…`. docs/reference/performance.md lists the parts and their figures.

import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { median, sum } from 'simple-statistics';
import { runSuite } from '../../dist/run/run-suite.js';
import { packagePath } from '../../dist/support/programs.js';
import { ScratchDirectory } from '../../dist/support/scratch.js';
import { qemuChecks } from '../../dist/targets/qemu/host-checks.js';
import { openTarget } from '../../dist/targets/registry.js';
import { catalogue } from './catalogue.js';
import { code } from './code.js';
import { complaints } from './complaints.js';
import { debugKernel } from './debug.js';
import { depth } from './depth.js';
import { earlierDirectories, otherKernel, readers } from './dma.js';
import { upstreamFixes } from './fixes.js';
import { kernelFolders } from './kernel-folders.js';
import { learning } from './learn.js';
import { verdicts } from './linux-verdicts.js';
import { withNoFault } from './quiet.js';
import { replay } from './replay.js';
import { speed } from './speed.js';

const scratch = new ScratchDirectory();
const env = {
  ...process.env,
  PATH: `${packagePath('bin')}:${process.env.PATH}`,
  TH_HARNESS: join(scratch.path, 'harness'),
  // Reading these would slow every start of Node, and flatter the ratios.
  NODE_EXTRA_CA_CERTS: undefined,
};

function run(...[program, ...args]) {
  const { status, stdout, stderr } = spawnSync(program, args, {
    cwd: scratch.path,
    env,
    encoding: 'utf8',
    maxBuffer: 1 << 26,
  });
  if (status !== 0 && status !== 1)
    throw new Error(`${program} ${args.join(' ')} failed\n${stdout}${stderr}`);
  return stdout.trim();
}

/**
 * The median seconds of each command, given as words or as a function that prepares it. They take
 * turns, so that a slow spell of the machine hits all alike.
 */
function race(rounds, ...commands) {
  const times = commands.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, command] of commands.entries()) {
      const words = typeof command === 'function' ? command() : command;
      const start = performance.now();
      run(...words);
      times[index].push((performance.now() - start) / 1000);
    }
  }
  return times.map(median);
}

function throughput(name, recording, policy) {
  run('th', 'record', '--trace', 'trace.csv', ...recording);
  const { errdefs } = JSON.parse(run('th', 'plan', 'trace.csv', '--json', ...policy.split(' ')));
  const fresh = (jobs) => () => [
    'th',
    'run',
    run('th', 'generate', 'trace.csv', ...policy.split(' ')),
    '--quiet',
    '--jobs',
    jobs,
  ];
  const [one, two] = race(3, fresh('1'), fresh('2'));
  const rate = (seconds) => Number((errdefs / seconds).toPrecision(3));
  console.log(
    `${name}: ${errdefs} subtests, ${rate(one)}/s on one job, ${rate(two)}/s on two (${(one / two).toFixed(2)}x)`,
  );
}

/** 2,000 locations on four register sets, some used far more than others. */
function writeRows(name, rows) {
  const fd = openSync(join(scratch.path, name), 'w');
  let state = 1;
  const random = () => {
    state = (state * 48271) % 0x7fffffff;
    return state;
  };
  writeFileSync(fd, 'driver,instance,handle,type,offset,size,value,repcount,time\n');
  for (let row = 0; row < rows; ) {
    const lines = [];
    for (const end = row + 10_000; row < end; row++) {
      const offset = 4 * Math.floor(250 * (random() / 0x7fffffff) ** 3);
      const place = `${random() % 4},${random() % 3 ? 'pio_r' : 'pio_w'},0x${offset.toString(16)}`;
      lines.push(`foo,0,${place},4,0x${random().toString(16)},1,${(row / 1e6).toFixed(6)}\n`);
    }
    writeFileSync(fd, lines.join(''));
  }
  closeSync(fd);
}

async function secondsToReady(file) {
  const start = performance.now();
  const target = await openTarget(file);
  const machine = await target.boot(target.devices[0]);
  const seconds = (performance.now() - start) / 1000;
  await machine.close();
  return seconds;
}

/** MB of one job and its QEMU, each at its peak, by the last subtest of a run. */
async function jobMemory(directory) {
  const peakOf = (pid) =>
    Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0) / 1024;
  const children = () => readFileSync(`/proc/self/task/${process.pid}/children`, 'utf8').match(/\d+/g) ?? [];
  let most = 0;
  const onResult = () => {
    most = Math.max(most, sum([process.pid, ...children()].map(peakOf)));
  };
  await runSuite(directory, { inProcess: true, onResult });
  return most;
}

const BENCHMARKS = {
  simulator() {
    const policy = '-p maximal operators bits';
    throughput('default workload', ['-n', 'foo'], policy);
    const fixup = packagePath('samples/foo-fixup.ksh');
    throughput('ksh fixup', ['-n', 'foo', '-i', '0', '--cover-attach', '-e', fixup], `${policy} --max 400`);
  },

  generate() {
    writeRows('1m.csv', 1e6);
    writeRows('10m.csv', 1e7);
    const count = [
      'mawk',
      '-F,',
      '{ n[$3 FS $4 FS $5 FS $6]++ } END { for (k in n) c++; print c }',
      '1m.csv',
    ];
    const generate = (file) => ['th', 'generate', file, '--out', 'suites'];
    const [mawk, million] = race(7, count, generate('1m.csv'));
    console.log(
      `1M rows: ${million.toFixed(2)} s, mawk ${mawk.toFixed(2)} s (${(million / mawk).toFixed(1)}x)`,
    );
    const [tenMillion] = race(3, generate('10m.csv'));
    const printsPeak =
      'data:text/javascript,process.on("exit", () => console.log(process.resourceUsage().maxRSS))';
    const peak = run('node', '--import', printsPeak, packagePath('bin/th'), ...generate('10m.csv').slice(1))
      .split('\n')
      .at(-1);
    console.log(
      `10M rows: ${tenMillion.toFixed(2)} s (${(tenMillion / million).toFixed(1)}x), ${Math.round(peak / 1024)} MB at the peak`,
    );
  },

  manage() {
    const getstate = ['th_manage', 'foo', '0', 'getstate'];
    run(...getstate);
    const [node, manage] = race(31, ['node', '-e', '0'], getstate);
    run('th', 'down');
    console.log(
      `th_manage getstate: ${Math.round(manage * 1000)} ms, node -e 0 ${Math.round(node * 1000)} ms (${(manage / node).toFixed(2)}x)`,
    );
  },

  async qemu() {
    const sample = (name) => packagePath(`samples/linux/${name}`);
    const recording = ['-n', '8139cp', '--target', sample('8139cp.json'), '--cover-attach'];
    throughput('8139cp', [...recording, '-e', sample('net-fixup.sh')], '-p unbiased operators stuck bits');
    const few = run('th', 'generate', 'trace.csv', '-p', 'unbiased', 'operators', 'stuck', '--max', '100');
    console.log(`a job takes ${Math.round(await jobMemory(few))} MB`);

    const ready = [];
    for (let round = 0; round < 5; round++) ready.push(await secondsToReady(sample('8139cp.json')));
    console.log(`a cached machine is ready, with its driver attached, in ${median(ready).toFixed(2)} s`);

    run('th', 'record', '-n', 'edu', '--target', sample('edu.json'), '--trace', 'edu.csv');
    const summary = run('th', 'run', run('th', 'generate', 'edu.csv', '-p', 'unbiased', 'stuck'), '--quiet');
    const [, line] = /hang: .*\n.*\n +(th run .*)/.exec(summary);
    console.log(
      `the endless poll of edu is replayed as a hang in ${race(3, line.split(' '))[0].toFixed(1)} s`,
    );
  },

  speed: (drivers) => speed(scratch.path, drivers),
  releases: (drivers) => earlierDirectories(scratch.path, drivers),
  kernels: (drivers) => otherKernel(scratch.path, drivers),
  readers: (drivers) => readers(scratch.path, drivers),
  verdicts: (drivers) => verdicts(scratch.path, drivers),
  learn: (drivers) => learning(scratch.path, drivers),
  code: (drivers) => code(scratch.path, drivers),
  replay: (drivers) => replay(scratch.path, drivers),
  catalogue: (drivers) => catalogue(scratch.path, drivers),
  fixes: (names) => upstreamFixes(scratch.path, names),
  debug: () => debugKernel(scratch.path),
  quiet: (drivers) => withNoFault(scratch.path, drivers),
  depth: (drivers) => depth(scratch.path, drivers),
  folders: (drivers) => kernelFolders(scratch.path, drivers),
  complaints: (kernels) => complaints(scratch.path, kernels),
};
/** It rewrites fixtures, so it runs only by name. */
const usualParts = Object.keys(BENCHMARKS).filter((name) => name !== 'complaints');
const NEEDS_NO_QEMU = ['simulator', 'generate', 'manage'];

console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}`);
const parts = process.argv.slice(2);
const lacksQemu = (await qemuChecks()).some(({ found }) => !found);
for (const part of parts.length > 0 ? parts : usualParts) {
  const [name, drivers] = part.split('=');
  if (!BENCHMARKS[name])
    throw new Error(`no part ${name}; choose from ${Object.keys(BENCHMARKS).join(', ')}`);
  if (lacksQemu && !NEEDS_NO_QEMU.includes(name)) console.log(`${name}: skipped; see th doctor`);
  else await BENCHMARKS[name](drivers?.split(','));
}
scratch.remove();
