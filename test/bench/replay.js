// How well a replay stands in for QEMU's own model. docs/linux/stand-ins.md gives the figures.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { catalogueEntry, catalogueFiles } from '../../dist/check/catalogue.js';
import { generate, record, runSuite, saveTrace } from '../../dist/index.js';
import { packagePath } from '../../dist/support/programs.js';

const COMPARED = ['8139cp', 'e1000', 'pcnet32', 'ne2k-pci', 'kvaser_pci', 'snd_ens1370'];
const ERRDEFS = 40;
const fixup = [packagePath('samples/linux/idle-fixup.sh')];

async function timed(directory, target) {
  const times = [];
  const { results } = await runSuite(directory, {
    target,
    jobs: 1,
    onResult: () => times.push(performance.now()),
  });
  return { results, each: (times.at(-1) - times[0]) / (times.length - 1) };
}

export async function replay(scratch, only) {
  const totals = { drivers: 0, bound: 0, subtests: 0, agreed: 0 };
  for (const file of catalogueFiles()) {
    const { driver, device } = JSON.parse(readFileSync(file, 'utf8'));
    if (typeof device !== 'string' || only?.includes(driver) === false) continue;
    const [csv, target] = ['csv', 'json'].map((extension) => join(scratch, `${driver}.${extension}`));
    const { modules } = catalogueEntry(driver);
    writeFileSync(target, JSON.stringify({ kind: 'qemu', driver, modules, device: { replay: csv } }));
    totals.drivers++;
    let trace;
    try {
      const options = { name: driver, coverAttach: true, fixup, access: ['pio', 'intr'] };
      saveTrace(await record({ ...options, target: file }), csv);
      let last;
      trace = await record({
        ...options,
        target,
        note: (note) => {
          last = note.includes('followed') ? note : last;
        },
      });
      totals.bound++;
      console.log(last);
    } catch (error) {
      console.log(`${driver}: ${error.message.replace(`${target}: `, '').split('\n')[0]}`);
    }
    if (!trace || !COMPARED.includes(driver)) continue;

    const directory = await generate(trace, {
      out: scratch,
      access: ['pio'],
      policy: ['unbiased', 'operators', 'stuck'],
      max: ERRDEFS,
    });
    const [real, replayed] = [await timed(directory, file), await timed(directory, target)];
    const words = ({ verdict, title = '' }) => `${verdict} ${title}`;
    const differing = real.results.filter(
      (result, index) => words(result) !== words(replayed.results[index]),
    );
    totals.subtests += real.results.length;
    totals.agreed += real.results.length - differing.length;
    console.log(
      `  ${differing.length} of ${real.results.length} differ; a subtest takes ${Math.round(real.each)} ms, and ${Math.round(replayed.each)} ms on the replay`,
    );
    for (const result of differing)
      console.log(
        `    ${result.errdef}: ${words(result)} / ${words(replayed.results[real.results.indexOf(result)])}`,
      );
  }
  console.log(
    `${totals.bound} of ${totals.drivers} drivers attach to a replay; ${totals.agreed} of ${totals.subtests} subtests agree`,
  );
}
