import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkDriver } from '../check/check-driver.js';
import { checkChoice, chooseDevices } from '../check/choose-devices.js';
import { findDriver } from '../check/find-driver.js';
import { REPORT_FILE } from '../check/survey-entry.js';
import { whatIsLeft } from '../check/what-is-left.js';
import { safeLine } from '../report/phrases.js';
import { renderReport } from '../report/render.js';
import { renderSummary } from '../report/summary.js';
import { exitStatusOfSuites } from '../results/exit-status.js';
import { replayer } from '../results/replay-line.js';
import { isFailure } from '../results/result.js';
import { fileStem } from '../suite/settings.js';
import { fileError } from '../support/errors.js';
import { anchorCommand } from '../support/programs.js';
import type { Invocation } from './command.js';
import { kernelKeys } from './kernel-keys.js';
import { knownFindings } from './known.js';
import { note, stopSignal } from './main.js';
import { Progress } from './progress.js';

const DEFAULT_SECONDS = 300;

export async function run(invocation: Invocation): Promise<number> {
  const {
    flags,
    operands: [operand = ''],
    text,
    integer,
    isSet,
  } = invocation;
  const choice = {
    ...kernelKeys(invocation),
    target: text('target'),
    replay: text('replay'),
    model: text('model'),
    blank: isSet('blank'),
  };
  checkChoice(choice);
  const accept = knownFindings(invocation);
  const driver = await findDriver(operand, choice, { note });
  const directory = newDirectory(text('out') ?? '.', driver.name);
  const devices = chooseDevices(driver, choice, directory);
  note(`checking ${driver.name} on ${devices.description}`);

  const seconds = integer('time') ?? DEFAULT_SECONDS;
  const progress = await Progress.create('seconds');
  const said = new Set<string>();
  const once = (line: string, print: () => void): void =>
    void (!said.has(line) && said.add(line) && progress.above(print));
  let start: number | undefined;
  const check = await checkDriver({
    driver: driver.name,
    devices,
    directory,
    fixup: flags.fixup && anchorCommand(flags.fixup),
    seconds,
    jobs: integer('jobs'),
    stopSignal,
    note: (message) => once(message, () => note(message)),
    onStep: (command) => progress.above(() => process.stderr.write(`$ ${safeLine(command)}\n`)),
    onEvent: (event) => {
      if (event.kind === 'note') once(event.message, () => note(event.message));
      else if (event.kind === 'progress' && event.total > 1) {
        start ??= Date.now();
        progress.update(Math.min(Math.round((Date.now() - start) / 1000), seconds), seconds);
      }
    },
    onResult: (result, suite) => {
      if (!isFailure(result)) return;
      const line = `${result.verdict}: ${safeLine(result.title)}`;
      once(line, () => process.stdout.write(`${line}\n    ${safeLine(replayer(suite)(result))}\n`));
    },
  }).finally(() => progress.stop());

  const suites = accept(check.runs.map(({ suite }) => suite));
  for (const suite of suites) process.stdout.write(`\n${renderSummary(suite)}`);
  process.stdout.write(`\n${whatIsLeft(check, driver.name, devices).map(safeLine).join('\n')}\n`);
  if (suites.length > 0) {
    writeFileSync(join(directory, REPORT_FILE), renderReport(suites, 'html'));
    process.stdout.write(`The report is ${safeLine(join(directory, REPORT_FILE))}\n`);
  }
  return exitStatusOfSuites(suites, { mayBeUnfinished: true });
}

/** `DRIVER.check.TIME`, or the next free second. */
function newDirectory(parent: string, driver: string): string {
  for (let id = Math.floor(Date.now() / 1000); ; id++) {
    const directory = join(parent, `${fileStem(driver)}.check.${id}`);
    try {
      if (mkdirSync(directory, { recursive: true })) return directory;
    } catch (error) {
      throw fileError(parent, error);
    }
  }
}
