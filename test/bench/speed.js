// Subtests a second on the Linux samples, beside the last release. docs/reference/performance.md gives the figures.
import { cpSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { geometricMean, mean } from 'simple-statistics';
import { buildRelease, differences, RELEASES, THOROUGH, Th, WORKLOADS } from './support.js';

const EARLIER = RELEASES.at(-1);
const ERRDEFS = 300;

const rateOf = ({ results, seconds }) => results.length / seconds;
const shown = (number) => number.toPrecision(3);

/**
 * Releases number DMA handles differently, so the same flags give them other errdefs. They are compared on the
 * earlier one's directory, and on their own. The earlier one runs before and after, since the host's speed drifts.
 */
export function speed(scratch, drivers = Object.keys(WORKLOADS)) {
  const [now, earlier] = [new Th(scratch), buildRelease(scratch, EARLIER)];
  const ratios = { same: [], own: [] };
  for (const driver of drivers) {
    const generateWith = (th) =>
      resolve(th.cwd, th.call('generate', th.recordSample(driver), ...THOROUGH, '--max', `${ERRDEFS}`));
    const [directory, old] = [generateWith(now), generateWith(earlier)];
    const copy = join(dirname(old), `copy.${basename(old)}`);
    cpSync(old, copy, { recursive: true });
    // Its target is the earlier release's, which today's has yet to build and boot.
    now.call('run', copy, '--only', `${driver}.0:1`);
    const plain = now.run(directory, '--jobs', '1', '--plain');
    const first = earlier.run(old, '--jobs', '1');
    const same = now.run(copy, '--jobs', '1');
    const quick = now.run(directory, '--jobs', '1');
    const before = mean([first, earlier.run(old, '--jobs', '1')].map(rateOf));
    const differing = differences(quick.results, plain.results);
    ratios.same.push(rateOf(same) / before);
    ratios.own.push(rateOf(quick) / before);
    console.log(
      `${driver}: ${quick.results.length} subtests, ${shown(rateOf(quick))}/s; with --plain ${shown(rateOf(plain))}/s,`,
      `and ${differing.length} differ; ${EARLIER} ${shown(before)}/s, and today on its errdefs ${shown(rateOf(same))}/s`,
    );
    for (const line of differing) console.log(line);
    if (differing.length > 0) process.exitCode = 1;
  }
  const [same, own] = [ratios.same, ratios.own].map((each) => shown(geometricMean(each)));
  console.log(`geometric mean: ${same} times ${EARLIER} on its errdefs, and ${own} times on today's`);
}
