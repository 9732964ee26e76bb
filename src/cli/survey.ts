import { writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { survey } from '../check/survey.js';
import { REPORT_FILE, readEntry, type SurveyEntry } from '../check/survey-entry.js';
import { renderSurveyHtml, renderSurveyText } from '../check/survey-report.js';
import { parseShard } from '../run/choose-subtests.js';
import type { Invocation } from './command.js';
import { kernelKeys } from './kernel-keys.js';
import { note, stopSignal } from './main.js';
import { Progress } from './progress.js';

const DEFAULT_ERRDEFS = 8;
const DEFAULT_SECONDS = 3;

export async function run(invocation: Invocation): Promise<number> {
  const { operands: patterns, text, integer, isSet } = invocation;
  const [out = 'survey', shard] = [text('out'), text('shard')];
  const progress = await Progress.create('drivers');
  const { all, own } = await survey({
    ...kernelKeys(invocation),
    patterns,
    out,
    jobs: integer('jobs') ?? availableParallelism(),
    shard: shard === undefined ? undefined : parseShard(shard),
    resume: isSet('resume'),
    max: integer('max') ?? DEFAULT_ERRDEFS,
    seconds: integer('time') ?? DEFAULT_SECONDS,
    signal: stopSignal(),
    note: (message) => progress.above(() => note(message)),
    onProgress: (done, total, entry) => {
      for (const { verdict, title } of entry?.findings ?? [])
        progress.above(() => note(`${entry?.driver}: ${verdict}: ${title}`));
      progress.update(done, total);
    },
  }).finally(() => progress.stop());

  // Shards may share a directory, and the last to end then reports on them all.
  const entries = all.flatMap((driver) => readEntry(out, driver) ?? []);
  process.stdout.write(renderSurveyText(entries, all.length));
  if (entries.length > 0) {
    writeFileSync(join(out, REPORT_FILE), renderSurveyHtml(entries, all.length));
    note(`the report is ${join(out, REPORT_FILE)}`);
  }
  return statusOf(own.map((driver) => entries.find((entry) => entry.driver === driver)));
}

function statusOf(entries: readonly (SurveyEntry | undefined)[]): number {
  if (entries.some((entry) => entry?.reach === 'error' || entry?.errors)) return 2;
  if (entries.some((entry) => entry?.findings.length)) return 1;
  return entries.every(Boolean) && entries.some((entry) => entry?.registers) ? 0 : 2;
}
