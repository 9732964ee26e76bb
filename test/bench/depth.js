// How much of a driver a check of a minute runs, on one core. docs/linux/code-coverage.md gives the figures.
import { median } from 'simple-statistics';
import { check } from '../../dist/check/check.js';
import { failuresOf } from '../../dist/results/failures.js';

const DRIVERS = ['8139cp', 'e1000', 'e1000e', 'nvme', 'e100', 'vmxnet3', 'megaraid_sas'];
const percent = (share) => `${Math.round(100 * share)}%`;

export async function depth(out, drivers = DRIVERS) {
  const shares = [];
  for (const driver of drivers) {
    const start = Date.now();
    const { code, suites } = await check(driver, { out, time: 60, jobs: 1 });
    const unfaulted = suites
      .flatMap(({ results }) => results.flatMap(failuresOf))
      .filter(({ subtest }) => subtest === 0);
    shares.push(code.reached / code.total);
    console.log(
      `${driver}: ${percent(code.faultFree / code.total)} with no fault and ${percent(shares.at(-1))} in all,`,
      `in ${Math.round((Date.now() - start) / 1000)} s; with no fault it fails in ${unfaulted.map(({ title }) => title).join('; ') || 'no way'}`,
    );
  }
  console.log(`a median of ${percent(median(shares))}`);
}
