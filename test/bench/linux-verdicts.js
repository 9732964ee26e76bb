// Whether verdicts on the Linux samples can be believed. docs/linux/verdicts.md gives the method and the figures.
import { AccessLog } from '../../dist/access/log.js';
import { parseErrdef } from '../../dist/flags/errdef-line.js';
import { logSettingsFrom } from '../../dist/flags/log-settings.js';
import { parseFlags } from '../../dist/flags/scan.js';
import { Injector } from '../../dist/injector/injector.js';
import { isFailure } from '../../dist/results/result.js';
import { runSteps } from '../../dist/subtest/steps.js';
import { SubtestRunner } from '../../dist/subtest/subtest-runner.js';
import { packagePath } from '../../dist/support/programs.js';
import { openTarget } from '../../dist/targets/registry.js';
import { nameOf, THOROUGH, Th, tally, WORKLOADS } from './support.js';

const IGNORED_FAULTS = 50;
const ERRDEFS = 200;
const REPLAYS = 3;

/** For each sample, the register set, offset and bits of a value that its source shows it to ignore. */
const SAMPLES = {
  '8139cp': [1, 0x3c, 0xffff], // IntrMask, read to flush a write
  e1000: [0, 0x8, 0x7ff00000], // STATUS
  e1000e: [0, 0x8, 0x7fe00000], // STATUS
  'ne2k-pci': [0, 0x1f, 0xff], // the reset port
  pcnet32: [0, 0x14, 0xffff], // the reset port
  e100: [0, 0x0, 0xc3], // the SCB's status, but for the receiver's
  virtio_net: [4, 0x2006, 0xfffc], // the link's status, but for its two flags
  ahci: [5, 0x10, 0xff], // the last digit of the version
  nvme: [0, 0x1c, 0x7fffff00], // CSTS
  edu: [0, 0x0, 0xffffff00], // the version in its ID
  foo: [0, 0x5, 0xfe], // STATUS
};

const sample = (name) => packagePath(`samples/linux/${name}`);

/** Flips ignored bits, in one read of the register after another. */
async function ignoredFaults(driver, fixup) {
  const [set, offset, bits] = SAMPLES[driver];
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
function replayedRun(driver, th) {
  const directory = th.call('generate', th.recordSample(driver), ...THOROUGH, '--max', `${ERRDEFS}`);
  const { results } = th.run(directory, '--jobs', '1');
  const failures = results.filter(isFailure).map((failure) => {
    const replay = () => th.call('run', directory, '--only', `${failure.script}:${failure.subtest}`);
    const name = nameOf(failure);
    const same = Array.from({ length: REPLAYS }, replay).filter((printed) => printed.includes(`${name} (`));
    return { name, errdef: failure.errdef, isRepeated: same.length === REPLAYS };
  });
  return { results, failures };
}

export async function verdicts(scratch, drivers = Object.keys(SAMPLES)) {
  for (const driver of drivers) {
    const workload = WORKLOADS[driver];
    const fixup = workload && sample(`${workload}-fixup.sh`);
    const outcomes = await ignoredFaults(driver, fixup);
    console.log(`${driver}: faults on ignored values: ${tally(outcomes.map(({ verdict }) => verdict))}`);

    const { results, failures } = replayedRun(driver, new Th(scratch));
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
}
