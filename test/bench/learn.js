// How much further drivers get on a device that learns. docs/linux/learning.md gives the figures.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { median } from 'simple-statistics';
import { pciDrivers } from '../../dist/check/find-driver.js';
import { digest } from '../../dist/support/digest.js';
import { Th } from './support.js';

const SAMPLE = 100;
const SEED = Number(process.env.TH_SEED ?? 3);

/** In an order that has nothing to do with their names. */
async function randomDrivers() {
  const all = await pciDrivers({}, { note: () => {} });
  return all.sort((a, b) => digest([SEED, a]).localeCompare(digest([SEED, b]))).slice(0, SAMPLE);
}

export async function learning(scratch, given) {
  const drivers = given ?? (await randomDrivers());
  for (const [out, flags] of Object.entries({ blank: ['--blank'], learned: [] })) {
    new Th(scratch).call('survey', ...drivers, '--out', out, ...flags);
    const entries = drivers.map((name) => JSON.parse(readFileSync(join(scratch, out, name, 'survey.json'))));
    const shares = entries.map(({ code }) => (code.total ? code.reached / code.total : 0));
    console.log(
      `${out}: ${entries.filter(({ reach }) => reach === 'attached').length} of ${drivers.length} attach;`,
      `a median of ${Math.round(100 * median(shares))}% of the code runs;`,
      `${entries.flatMap(({ findings }) => findings).length} findings`,
    );
  }
}
