import { relative } from 'node:path';
import { LEARN_SECONDS, learn } from '../check/learn.js';
import type { LearningProgress } from '../check/learn-device.js';
import { obstaclesOf } from '../check/what-is-left.js';
import { describeFigures, share } from '../report/code/figures.js';
import { safeLine } from '../report/phrases.js';
import { renderSummary } from '../report/summary.js';
import { InputError } from '../support/errors.js';
import { quote } from '../support/shell.js';
import { counted, figure } from '../support/text.js';
import type { Invocation } from './command.js';
import { driverChoice, firmwareFolders } from './driver-options.js';
import { note, stopSignal } from './main.js';
import { Progress } from './progress.js';

export async function run(invocation: Invocation): Promise<number> {
  const { flags, operands, text, integer } = invocation;
  const [time, trials] = [integer('time'), integer('trials')];
  if (time !== undefined && trials !== undefined)
    throw new InputError('give only one of --time and --trials');
  const progress = await Progress.create(trials ? 'trials' : 'seconds');
  const tell = (message: string): void => progress.above(() => note(message));
  const tellOfGains = gainTeller(tell);
  const outcome = await learn(operands[0] ?? '', {
    ...driverChoice(invocation),
    module: flags.name,
    fixup: flags.fixup,
    firmware: firmwareFolders(invocation),
    out: text('out'),
    time,
    trials,
    seed: integer('seed'),
    signal: stopSignal(),
    note: tell,
    onProgress: (state) => {
      tellOfGains(state);
      const total = trials ?? time ?? LEARN_SECONDS;
      progress.update(Math.min(trials ? state.trials : Math.round(state.seconds), total), total);
    },
  }).finally(() => progress.stop());

  const { driver, isAttached, rules, suites, code } = outcome;
  const target = quote(relative('', outcome.target));
  const lines = [
    `${driver} ${isAttached ? 'attaches' : 'does not attach'} under ${counted(rules, 'rule')}, after ${counted(outcome.trials, 'trial')} in ${Math.round(outcome.seconds)} s.`,
    `code: ${code.total === null ? describeFigures(code) : `${share(code.reached, code.total)} of its ${counted(code.total, 'instruction')} run on this device`}`,
    ...obstaclesOf(outcome),
    `To fault the device: th check ${quote(driver)} --target ${target}`,
    `To learn for longer: th learn ${quote(driver)} --target ${target}`,
  ];
  for (const suite of suites) process.stdout.write(`${renderSummary(suite)}\n`);
  process.stdout.write(`${lines.map(safeLine).join('\n')}\n`);
  return outcome.status;
}

/** Says when the driver first attaches, and each time that half as much code again has run. */
export function gainTeller(tell: (message: string) => void): (state: LearningProgress) => void {
  let told: LearningProgress | undefined;
  return (state) => {
    if (told && told.isAttached === state.isAttached && state.bytes <= 1.5 * told.bytes) return;
    told = state;
    const reach = state.isAttached ? 'attaches' : 'does not attach';
    tell(`trial ${state.trials}: the driver ${reach}, and ${figure(state.bytes)} bytes of its code run`);
  };
}
