// Subtests a second on the Linux samples, beside an earlier commit. docs/performance.md gives the method and the figures.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { geometricMean } from 'simple-statistics';
import { packagePath } from '../../dist/support/programs.js';
import { differences, THOROUGH, Th, WORKLOADS } from './support.js';

const EARLIER = 'fbb7088';
const ERRDEFS = 300;

function buildEarlier(root) {
  mkdirSync(join(root, 'work'), { recursive: true });
  const input = execFileSync('git', ['archive', EARLIER], { cwd: packagePath('.'), maxBuffer: 1 << 28 });
  execFileSync('tar', ['-x'], { cwd: root, input });
  execFileSync('npm', ['run', 'setup'], { cwd: root, stdio: 'ignore' });
  return new Th(join(root, 'work'), root);
}

const rateOf = ({ results, seconds }) => results.length / seconds;
const shown = (number) => number.toPrecision(3);

export function speed(scratch, drivers = Object.keys(WORKLOADS)) {
  const [now, earlier] = [new Th(scratch), buildEarlier(join(scratch, EARLIER))];
  const ratios = [];
  for (const driver of drivers) {
    const generateWith = (th) =>
      th.call('generate', th.recordSample(driver), ...THOROUGH, '--max', `${ERRDEFS}`);
    const directory = generateWith(now);
    const quick = now.run(directory, '--jobs', '1');
    const hadSample = existsSync(join(earlier.root, `samples/linux/${driver}.json`));
    const before = hadSample && earlier.run(generateWith(earlier), '--jobs', '1');
    const plain = now.run(directory, '--jobs', '1', '--plain');
    const differing = differences(quick.results, plain.results);
    if (before) ratios.push(rateOf(quick) / rateOf(before));
    console.log(
      `${driver}: ${quick.results.length} subtests, ${shown(rateOf(quick))}/s; with --plain ${shown(rateOf(plain))}/s,`,
      `and ${differing.length} differ${before ? `; ${EARLIER} ${shown(rateOf(before))}/s (${shown(ratios.at(-1))}x)` : ''}`,
    );
    for (const line of differing) console.log(line);
    if (differing.length > 0) process.exitCode = 1;
  }
  if (ratios.length > 0) console.log(`geometric mean: ${shown(geometricMean(ratios))} times ${EARLIER}`);
}
