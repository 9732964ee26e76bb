// How much further drivers get on a device that learns. docs/linux/learning.md gives the figures.
import { join } from 'node:path';
import { median } from 'simple-statistics';
import { pciDrivers } from '../../dist/check/find-driver.js';
import { readEntries } from '../../dist/check/survey-entry.js';
import { failuresOf } from '../../dist/results/failures.js';
import { runSuite } from '../../dist/run/run-suite.js';
import { digest } from '../../dist/support/digest.js';
import { splitWords } from '../../dist/support/shell.js';
import { withSpareEmulators } from '../../dist/targets/qemu/index.js';
import { Th, tally } from './support.js';

const SAMPLE = 100;
const SEED = Number(process.env.TH_SEED ?? 3);
const REPLAYS = 3;

/** In an order that has nothing to do with their names. */
async function randomDrivers() {
  const all = await pciDrivers({}, { note: () => {} });
  return all.sort((a, b) => digest([SEED, a]).localeCompare(digest([SEED, b]))).slice(0, SAMPLE);
}

const findingsIn = (entries) =>
  entries.flatMap(({ driver, findings }) => findings.map((finding) => ({ driver, ...finding })));

/** One bug often has several findings in one function, such as an oops and a panic, or three blocks that leak. */
function countFunctions(findings) {
  const functionOf = (title) => / (?:in|by) (\w+)/.exec(title)?.[1] ?? title;
  return new Set(findings.map(({ driver, title }) => `${driver} ${functionOf(title)}`)).size;
}

/** A driver whose code was not measured counts as one of which none ran. */
function medianShare(entries, reachedOf) {
  return `${Math.round(100 * median(entries.map(({ code }) => (code.total ? reachedOf(code) / code.total : 0))))}%`;
}

function describeSurvey(entries) {
  const findings = findingsIn(entries);
  const withTrials = medianShare(entries, ({ reached }) => reached);
  const without = medianShare(entries, ({ reached, onlyInLearning = 0 }) => reached - onlyInLearning);
  return [
    tally(entries.map(({ reach }) => reach)),
    `a median of ${withTrials} of the code runs, and ${without} without the trials`,
    `${findings.length} findings in ${countFunctions(findings)} functions of ${new Set(findings.map(({ driver }) => driver)).size} drivers`,
  ].join('; ');
}

async function isReplayed({ title, replay }) {
  const [, , directory, , only] = splitWords(replay);
  const { results } = await runSuite(directory, { only: [only], inProcess: true });
  return results.flatMap(failuresOf).some((failure) => `${title} `.startsWith(`${failure.title} `));
}

function replayFindings(entries) {
  return withSpareEmulators(async () => {
    const findings = findingsIn(entries);
    let steady = 0;
    for (const finding of findings) {
      let times = 0;
      for (let round = 0; round < REPLAYS; round++) if (await isReplayed(finding)) times++;
      if (times === REPLAYS) steady++;
      else console.log(`  ${finding.driver}: ${finding.title}: ${times} of ${REPLAYS}`);
    }
    console.log(`${steady} of ${findings.length} findings replay ${REPLAYS} times of ${REPLAYS}`);
  });
}

export async function learning(scratch, given) {
  const drivers = given ?? (await randomDrivers());
  const surveyed = (out, ...flags) => {
    new Th(scratch).call('survey', ...drivers, '--out', out, ...flags);
    const entries = readEntries(join(scratch, out), drivers);
    console.log(`${out}: ${describeSurvey(entries)}`);
    return entries;
  };
  // On any host that is time for all its faults, so the comparison does not flatter learning.
  surveyed('blank', '--blank', '--time', '30');
  await replayFindings(surveyed('learned'));
}
