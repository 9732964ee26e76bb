// Takes each driver of the catalogue through every workload, and lists what fails with no fault.
import { basename } from 'node:path';
import { catalogueFiles } from '../../dist/check/catalogue.js';
import { check } from '../../dist/check/check.js';
import { failuresOf } from '../../dist/results/failures.js';

export async function withNoFault(out, drivers = catalogueFiles().map((file) => basename(file, '.json'))) {
  for (const driver of drivers) {
    const notes = [];
    const { suites, workloads } = await check(driver, {
      out,
      time: 0,
      jobs: 1,
      note: (line) => notes.push(line),
    });
    const failures = suites.flatMap(({ results }, index) =>
      results
        .filter(({ subtest }) => subtest === 0)
        .flatMap(failuresOf)
        .map(({ title }) => `${workloads[index] ?? 'services'}: ${title}`),
    );
    const errors = suites.flatMap(({ results }) =>
      results.flatMap(({ verdict, reason }) => (verdict === 'error' ? reason : [])),
    );
    const leftOut = notes.filter((line) => line.includes('left out'));
    console.log(`${driver}: ${suites.length} test directories, ${failures.length} failures with no fault`);
    for (const line of [...failures, ...errors, ...leftOut]) console.log(`    ${line.split('\n')[0]}`);
    if (errors.length > 0) process.exitCode = 1;
  }
}
