// Whether verdicts on the Linux samples can be believed. docs/linux-verdicts.md gives the method and the figures.
// `npm run bench verdicts` takes all samples, and `node test/bench/linux-verdicts.js SAMPLE…` some.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AccessLog } from '../../dist/access/log.js';
import { parseErrdef } from '../../dist/flags/errdef-line.js';
import { logSettingsFrom } from '../../dist/flags/log-settings.js';
import { parseFlags } from '../../dist/flags/scan.js';
import { Injector } from '../../dist/injector/injector.js';
import { isFailure } from '../../dist/results/result.js';
import { runSteps } from '../../dist/subtest/steps.js';
import { SubtestRunner } from '../../dist/subtest/subtest-runner.js';
import { packagePath } from '../../dist/support/programs.js';
import { ScratchDirectory } from '../../dist/support/scratch.js';
import { openTarget } from '../../dist/targets/registry.js';

const IGNORED_FAULTS = 50;
const ERRDEFS = 200;
const REPLAYS = 3;

/** Each sample's fixup, and the register set, offset and bits of a value that its source shows it to ignore. */
const SAMPLES = {
  '8139cp': ['net', 1, 0x3c, 0xffff], // IntrMask, read to flush a write
  e1000: ['net', 0, 0x8, 0x7ff00000], // STATUS
  e1000e: ['net', 0, 0x8, 0x7fe00000], // STATUS
  'ne2k-pci': ['net', 0, 0x1f, 0xff], // the reset port
  pcnet32: ['net', 0, 0x14, 0xffff], // the reset port
  e100: ['net', 0, 0x0, 0xc3], // the SCB's status, but for the receiver's
  virtio_net: ['net', 4, 0x2006, 0xfffc], // the link's status, but for its two flags
  ahci: ['disk', 5, 0x10, 0xff], // the last digit of the version
  nvme: ['disk', 0, 0x1c, 0x7fffff00], // CSTS
  edu: [undefined, 0, 0x0, 0xffffff00], // the version in its ID
  foo: ['foo', 0, 0x5, 0xfe], // STATUS
};

const sample = (name) => packagePath(`samples/linux/${name}`);

function tally(words) {
  const counts = new Map();
  for (const word of words) counts.set(word, (counts.get(word) ?? 0) + 1);
  return [...counts].map(([word, count]) => `${count} ${word}`).join(', ');
}

/** Flips ignored bits, in one read of the register after another. */
async function ignoredFaults(driver, fixup) {
  const [, set, offset, bits] = SAMPLES[driver];
  const target = await openTarget(sample(`${driver}.json`));
  const machine = await target.boot(target.devices[0]);
  try {
    const settings = {
      fixup: fixup && { command: [fixup] },
      coverAttach: true,
      defaultWait: 5,
      judgesOutages: true,
    };
    const scope = `-a pio_r -r ${set} -l ${offset} 1`;
    const log = new AccessLog(logSettingsFrom(parseFlags(scope.split(' '))));
    await runSteps(machine, settings, new Injector([], log), { seconds: 5 });
    const reads = log.accesses().length;
    const runner = await SubtestRunner.prove(machine, settings);
    const outcomes = [];
    for (let index = 0; index < IGNORED_FAULTS; index++) {
      const flip = (Math.imul(index + 1, 0x9e3779b1) & bits) >>> 0 || bits;
      const count = Math.floor((index * reads) / IGNORED_FAULTS);
      outcomes.push(
        (await runner.run(parseErrdef(`-n ${driver} ${scope} -c ${count} 1 -o XOR ${flip}`))).outcome,
      );
    }
    return outcomes;
  } finally {
    await machine.close();
  }
}

/** The results of a run, and for each failure how often its replay line gave the same verdict and title. */
function replayedRun(driver, fixup, cwd) {
  const th = (...args) => {
    const { status, stdout, stderr } = spawnSync(packagePath('bin/th'), args, { cwd, encoding: 'utf8' });
    if (status !== 0 && status !== 1 && args[0] !== 'run')
      throw new Error(`th ${args.join(' ')} failed\n${stderr}`);
    return stdout.trim();
  };
  const recording = [
    '-n',
    driver,
    '--target',
    sample(`${driver}.json`),
    '--cover-attach',
    '--trace',
    `${driver}.csv`,
  ];
  th('record', ...recording, ...(fixup ? ['-e', fixup] : []));
  const directory = th(
    'generate',
    `${driver}.csv`,
    '-p',
    'unbiased',
    'operators',
    'stuck',
    '--max',
    `${ERRDEFS}`,
  );
  th('run', directory, '--quiet', '--jobs', '1');
  const results = readFileSync(join(directory, 'results.jsonl'), 'utf8').trim().split('\n').map(JSON.parse);
  const failures = results.filter(isFailure).map((failure) => {
    const replay = () => th('run', directory, '--only', `${failure.script}:${failure.subtest}`);
    const name = `${failure.verdict}: ${failure.title}`;
    const same = Array.from({ length: REPLAYS }, replay).filter((printed) => printed.includes(`${name} (`));
    return { name, errdef: failure.errdef, isRepeated: same.length === REPLAYS };
  });
  return { results, failures };
}

export async function verdicts(drivers = Object.keys(SAMPLES)) {
  const scratch = new ScratchDirectory();
  for (const driver of drivers) {
    const [workload] = SAMPLES[driver];
    const fixup = workload && sample(`${workload}-fixup.sh`);
    const outcomes = await ignoredFaults(driver, fixup);
    console.log(`${driver}: faults on ignored values: ${tally(outcomes.map(({ verdict }) => verdict))}`);

    const { results, failures } = replayedRun(driver, fixup, scratch.path);
    const strays = failures.filter(({ isRepeated }) => !isRepeated);
    console.log(`  ${results.length} subtests: ${tally(results.map(({ verdict }) => verdict))}`);
    console.log(
      `  ${failures.length - strays.length} of ${failures.length} failures replay ${REPLAYS} times alike`,
    );
    for (const name of new Set(failures.map(({ name }) => name))) {
      console.log(`    ${name} (${failures.find((failure) => failure.name === name).errdef})`);
    }
    for (const { errdef } of strays) console.log(`  does not replay: ${errdef}`);
    if (strays.length > 0 || outcomes.some((outcome) => isFailure(outcome) || !outcome.fault))
      process.exitCode = 1;
  }
  scratch.remove();
}

if (process.argv[1] === packagePath('test/bench/linux-verdicts.js')) {
  await verdicts(process.argv.length > 2 ? process.argv.slice(2) : undefined);
}
