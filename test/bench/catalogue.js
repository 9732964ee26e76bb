// `th check` on each driver of the catalogue, and how many errdefs fire there. docs/linux/qemu.md gives the figures.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { catalogueFiles } from '../../dist/check/catalogue.js';
import { differences, nameOf, THOROUGH, Th, tally } from './support.js';

const ERRDEFS = 100;
const CHECK_SECONDS = 5;

function tryDriver(th, driver) {
  const printed = th.call('check', driver, '--jobs', '1', '--time', `${CHECK_SECONDS}`, '--out', driver);
  const trace = join(th.cwd, driver, readdirSync(join(th.cwd, driver))[0], 'trace.csv');
  const hasDma = readFileSync(trace, 'utf8').includes(',dma_');
  const directory = th.call('generate', trace, ...THOROUGH, '--max', `${ERRDEFS}`);
  const quick = th.run(directory, '--jobs', '1');
  const results = quick.results.filter(({ subtest }) => subtest > 0);
  const unfired = results.filter(
    ({ verdict, reason }) => verdict === 'not-triggered' || /never fired/.test(reason),
  );
  // A quarter of them again, the plain way. The rest keep their results.
  const differing = differences(
    quick.results,
    th.run(directory, '--jobs', '1', '--plain', '--shard', '1/4').results,
  );

  console.log(
    `${driver}: ${results.length - unfired.length} of ${results.length} fire in ${quick.seconds.toFixed(0)} s,`,
    `${hasDma ? 'with' : 'no'} DMA; ${tally(results.map(({ verdict }) => verdict))}`,
  );
  const checked = printed.match(/(?<=^ {2})(crash|hang|jabber|leak|outage): .*(?= \(\d+ subtest)/gm) ?? [];
  for (const name of new Set([...checked, ...quick.results.filter(({ title }) => title).map(nameOf)]))
    console.log(`    ${name}`);
  for (const { errdef, reason } of results.filter(({ verdict }) => verdict === 'error'))
    console.log(`    error: ${errdef}: ${reason.split('\n')[0]}`);
  if (differing.length > 0) console.log(`  with and without shortcuts:\n${differing.join('\n')}`);
  return differing.length === 0 && unfired.length <= 0.02 * results.length;
}

export function catalogue(scratch, drivers = catalogueFiles().map((file) => basename(file, '.json'))) {
  for (const driver of drivers) {
    try {
      if (!tryDriver(new Th(scratch), driver)) process.exitCode = 1;
    } catch (error) {
      console.log(`${driver}: ${error.message}`);
      process.exitCode = 1;
    }
  }
}
