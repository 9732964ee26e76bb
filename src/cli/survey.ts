import { survey } from '../check/survey.js';
import { renderSurveyText } from '../check/survey-report.js';
import { parseShard } from '../run/choose-subtests.js';
import { failingVerdicts } from './accept-findings.js';
import type { Invocation } from './command.js';
import { firmwareFolders, kernelKeys } from './driver-options.js';
import { note, stopSignal } from './main.js';
import { Progress } from './progress.js';

export async function run(invocation: Invocation): Promise<number> {
  const { operands, text, integer, isSet } = invocation;
  const shard = text('shard');
  const progress = await Progress.create('drivers');
  const { entries, total, report, status } = await survey(operands, {
    ...kernelKeys(invocation),
    out: text('out'),
    jobs: integer('jobs'),
    shard: shard === undefined ? undefined : parseShard(shard),
    resume: isSet('resume'),
    blank: isSet('blank'),
    firmware: firmwareFolders(invocation),
    max: integer('max'),
    time: integer('time'),
    failOn: failingVerdicts(invocation),
    signal: stopSignal(),
    note: (message) => progress.above(() => note(message)),
    onProgress: (done, total, entry) => {
      for (const { verdict, title } of entry?.findings ?? [])
        progress.above(() => note(`${entry?.driver}: ${verdict}: ${title}`));
      progress.update(done, total);
    },
  }).finally(() => progress.stop());

  process.stdout.write(renderSurveyText(entries, total));
  if (report) note(`the report is ${report}`);
  return status;
}
