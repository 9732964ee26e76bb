import { runDirectory } from '../check/run-directory.js';
import { rulesFrom } from '../errdef/errdef.js';
import { renderSummary } from '../report/summary.js';
import { exitStatusOfSuites } from '../results/exit-status.js';
import type { Result } from '../results/result.js';
import { parseShard } from '../run/choose-subtests.js';
import type { RunEvent } from '../run/result-order.js';
import { oneLine } from '../support/text.js';
import { knownFindings } from './accept-findings.js';
import type { Invocation } from './command.js';
import { note, stopSignal } from './main.js';
import { Progress } from './progress.js';

/** The scripts' portable loop prints the same line. */
function resultLine({ script, subtest, result, errdef }: Result): string {
  return `${script}:${subtest}  ${result.padEnd(37)} ${oneLine(errdef) || '(no errdef)'}\n`;
}

export async function run(invocation: Invocation): Promise<number> {
  const {
    operands: [directory = ''],
    text,
    texts,
    integer,
    isSet,
  } = invocation;
  const accept = knownFindings(invocation);
  const shard = text('shard');
  const progress = await Progress.create();
  const onEvent = (event: RunEvent): void => {
    if (event.kind === 'progress') progress.update(event.done, event.total);
    else if (event.kind === 'note') progress.above(() => note(event.message));
    else if (!isSet('quiet'))
      progress.above(() => process.stdout.write(event.results.map(resultLine).join('')));
  };
  const suites = await runDirectory(directory, {
    accept: (suites) => {
      progress.stop();
      return accept(suites);
    },
    jobs: integer('jobs'),
    shard: shard === undefined ? undefined : parseShard(shard),
    resume: isSet('resume'),
    only: texts('only'),
    target: text('target'),
    outages: rulesFrom(process.env) !== 'illumos',
    judgeNoOps: isSet('judge-no-ops'),
    shortcuts: !isSet('plain'),
    signal: stopSignal(),
    onEvent,
  }).finally(() => progress.stop());
  process.stdout.write(`${isSet('quiet') ? '' : '\n'}${suites.map(renderSummary).join('\n')}`);
  return exitStatusOfSuites(suites);
}
