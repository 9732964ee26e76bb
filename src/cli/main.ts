import { constants } from 'node:os';
import { beginCommand } from '../support/command-id.js';
import { codeOf, HarnessError, InputError, messageOf } from '../support/errors.js';
import { oneLine } from '../support/text.js';
import { showBuilds } from './progress.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

let program = 'th';
let graceful: AbortController | undefined;
let signalStatus: number | undefined;

/** A line for the user on standard error. Foreign text in it cannot move the cursor. */
export function note(message: string): void {
  process.stderr.write(`${program}: ${message.split('\n').map(oneLine).join('\n')}\n`);
}

/** From now on the first signal aborts this, so that the command can wind down. A second one ends it. */
export function stopSignal(): AbortSignal {
  graceful ??= new AbortController();
  return graceful.signal;
}

export function alarmSignal(): AbortSignal {
  const alarm = new AbortController();
  process.on('SIGALRM', () => alarm.abort());
  return alarm.signal;
}

/** Runs a command, and turns how it ended into a message and an exit status. */
export async function main(name: string, command: (words: string[]) => Promise<number>): Promise<void> {
  program = name;
  beginCommand();
  showBuilds();
  for (const signal of STOP_SIGNALS) {
    process.on(signal, () => {
      signalStatus = 128 + constants.signals[signal];
      if (!graceful || graceful.signal.aborted) process.exit(signalStatus);
      graceful.abort();
    });
  }
  process.stdout.on('error', (error) => {
    if (codeOf(error) === 'EPIPE') process.exit(128 + constants.signals.SIGPIPE);
    note(`cannot write the output: ${error.message}`);
    process.exit(2);
  });

  try {
    const status = await command(process.argv.slice(2));
    process.exitCode = signalStatus ?? status;
  } catch (error) {
    const isExpected = error instanceof InputError || error instanceof HarnessError;
    note(isExpected ? error.message : `internal error: ${messageOf(error)} (TH_DEBUG=1 shows where)`);
    if (process.env.TH_DEBUG) console.error(error);
    process.exitCode = signalStatus ?? 2;
  }
}
