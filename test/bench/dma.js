// Whether stored DMA errdefs go on firing. docs/reference/performance.md gives the figures.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { catalogueFiles } from '../../dist/check/catalogue.js';
import { packagePath } from '../../dist/support/programs.js';
import { buildRelease, nameOf, RELEASES, Th } from './support.js';

const OTHER_KERNEL = '6.12';
const POLICY = ['-p', 'unbiased', 'operators', '--max', '100'];

function tell(what, { results }) {
  const subtests = results.filter(({ subtest }) => subtest > 0);
  const missed = subtests.filter(({ verdict }) => verdict === 'not-triggered');
  console.log(`${what}: ${subtests.length - missed.length} of ${subtests.length} errdefs fire`);
  for (const { errdef } of missed) console.log(`  ${errdef}`);
}

/** Directories that the releases wrote, run by today's `th`. */
export function earlierDirectories(scratch, drivers = ['e100', 'e1000', '8139cp', 'nvme']) {
  for (const commit of RELEASES) {
    const earlier = buildRelease(scratch, commit);
    for (const driver of drivers) {
      const directory = resolve(
        earlier.cwd,
        earlier.call('generate', earlier.recordSample(driver), ...POLICY),
      );
      tell(`${driver} of ${commit}`, new Th(scratch).run(directory));
    }
  }
}

/** DMA errdefs that were recorded on the default kernel, run on another. */
export function otherKernel(scratch, drivers = ['e1000', '8139cp', 'nvme']) {
  const th = new Th(scratch);
  for (const driver of drivers) {
    const target = join(scratch, `${driver}-${OTHER_KERNEL}.json`);
    const sample = JSON.parse(readFileSync(packagePath(`samples/linux/${driver}.json`), 'utf8'));
    writeFileSync(target, JSON.stringify({ ...sample, kernel: OTHER_KERNEL }));
    const directory = th.call(
      'generate',
      th.recordSample(driver),
      '-a',
      'dma',
      ...POLICY,
      '--target',
      target,
    );
    tell(`${driver} on ${OTHER_KERNEL}`, th.run(directory));
  }
}

/** How many findings of bad DMA data name the place that read it. */
export function readers(scratch, drivers = catalogueFiles().map((file) => basename(file, '.json'))) {
  const th = new Th(scratch);
  let [named, all] = [0, 0];
  for (const driver of drivers) {
    th.call('check', driver, '--jobs', '1', '--time', '1', '--out', driver);
    const trace = join(scratch, driver, readdirSync(join(scratch, driver))[0], 'trace.csv');
    if (!readFileSync(trace, 'utf8').includes(',dma_r,')) continue;
    const directory = th.call('generate', trace, '-a', 'dma_r', '-p', 'unbiased', 'operators', '--max', '40');
    const failures = th
      .run(directory, '--jobs', '1')
      .results.filter(({ title, subtest }) => title && subtest > 0);
    for (const name of new Set(failures.map(nameOf))) {
      const { faultedAt, errdef } = failures.find((failure) => nameOf(failure) === name);
      console.log(
        `${driver}: ${name}: ${faultedAt ? `read at ${faultedAt.name}` : `no reader under ${errdef}`}`,
      );
      all++;
      if (faultedAt) named++;
    }
  }
  console.log(`${named} of ${all} findings name their reader`);
}
