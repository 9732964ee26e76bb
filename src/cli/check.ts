import { CHECK_SECONDS, type CheckOptions, checkWith } from '../check/check.js';
import { renderCheckSummary } from '../report/check-summary.js';
import { describeFigures } from '../report/code/figures.js';
import { safeLine } from '../report/phrases.js';
import { bugSpotter } from '../results/bugs.js';
import { replayer } from '../results/replay-line.js';
import { knownFindings } from './accept-findings.js';
import type { Invocation } from './command.js';
import { driverChoice, firmwareFolders } from './driver-options.js';
import { gainTeller } from './learn.js';
import { note, stopSignal } from './main.js';
import { Progress } from './progress.js';

export async function run(invocation: Invocation): Promise<number> {
  const {
    flags,
    operands: [operand = ''],
    text,
    integer,
  } = invocation;
  const choice = driverChoice(invocation);
  const accept = knownFindings(invocation);
  const time = integer('time') ?? CHECK_SECONDS;
  const progress = await Progress.create('seconds');
  const { suites, workloads, code, reach, report, status } = await checkWith(
    operand,
    {
      ...choice,
      module: flags.name,
      out: text('out'),
      fixup: flags.fixup,
      time,
      learn: invocation.isSet('learn') || undefined,
      firmware: firmwareFolders(invocation),
      jobs: integer('jobs'),
      ...narration(progress, time),
    },
    {
      stopSignal,
      accept: (suites) => {
        progress.stop();
        return accept(suites);
      },
    },
  ).finally(() => progress.stop());

  process.stdout.write(renderCheckSummary(suites, workloads));
  if (suites.length === 0) process.stdout.write(`\ncode: ${describeFigures(code)}\n`);
  process.stdout.write(`\n${reach.map(safeLine).join('\n')}\n`);
  if (report) process.stdout.write(`The report is ${safeLine(report)}\n`);
  return status;
}

/** Prints each step, note and finding as it comes. */
function narration(progress: Progress, seconds: number): CheckOptions {
  const said = new Set<string>();
  const noteOnce = (message: string): void => {
    if (!said.has(message)) progress.above(() => note(message));
    said.add(message);
  };
  const newBugs = bugSpotter();
  const tellOfGains = gainTeller(noteOnce);
  let start: number | undefined;
  let learning = 0;
  return {
    note: noteOnce,
    onLearning: (state) => {
      tellOfGains(state);
      learning = Math.min(Math.round(state.seconds), seconds);
      progress.update(learning, seconds);
    },
    onStep: (command) => progress.above(() => process.stderr.write(`$ ${safeLine(command)}\n`)),
    onEvent: (event) => {
      if (event.kind === 'note') noteOnce(event.message);
      else if (event.kind === 'progress' && event.total > 1) {
        start ??= Date.now();
        progress.update(Math.min(learning + Math.round((Date.now() - start) / 1000), seconds), seconds);
      }
    },
    onResult: (result, suite) => {
      // Outages wait for the summary, where they are folded and stand below the rest.
      for (const bug of newBugs(result).filter(({ verdict }) => verdict !== 'outage')) {
        const lines = `${bug.verdict}: ${safeLine(bug.title)}\n    ${safeLine(replayer(suite)(result))}\n`;
        progress.above(() => process.stdout.write(lines));
      }
    },
  };
}
