import { type ChildProcess, fork } from 'node:child_process';
import type { SubtestId } from '../results/result.js';
import { HarnessError, InputError } from '../support/errors.js';
import { packagePath } from '../support/programs.js';
import type { BatchResults, FromJob, JobSetup } from './job-protocol.js';

/** A job that is silent for this long is stuck beyond what its target can contain. */
const SILENCE_LIMIT_MS = 30 * 60_000;
const EXIT_GRACE_MS = 5000;
/** All that a subtest allocates dies young. And jobs fill the cores, so helper threads would find none free. */
const COLLECTOR_FLAGS = [
  '--min-semi-space-size=16',
  '--no-allocation-site-pretenuring',
  '--single-threaded-gc',
];

/** How a batch ended: with results for its first subtests, or with the death of the process. */
export type BatchEnd = BatchResults | { readonly death: string };

/** The parent's end of one job. */
export class JobProcess {
  private readonly child: ChildProcess;
  private readonly exited: Promise<BatchEnd>;
  private fatal: Error | undefined;
  private settle: (end: BatchEnd | Error) => void = () => {};

  constructor(setup: JobSetup, note: (message: string) => void) {
    // In a session of its own, Ctrl-C reaches the parent alone, and cannot pass for a verdict.
    this.child = fork(packagePath('dist/run/job-main.js'), {
      detached: true,
      execArgv: COLLECTOR_FLAGS,
      stdio: ['ignore', 2, 2, 'ipc'],
    });
    this.exited = new Promise((resolve) => {
      const die = (death: string): void => {
        resolve({ death });
        this.settle({ death });
      };
      this.child.on('exit', (status, signal) =>
        die(`the job's process ended with ${signal ?? `status ${status}`}`),
      );
      this.child.on('error', (error) => die(`the job's process failed: ${error.message}`));
    });
    this.child.on('message', (message: FromJob) => {
      if ('note' in message) note(message.note);
      else if ('results' in message) this.settle(message);
      else {
        this.fatal = new (message.isInputError ? InputError : HarnessError)(message.fatal);
        this.settle(this.fatal);
      }
    });
    this.child.send({ setup }, () => {});
  }

  async run(batch: readonly SubtestId[]): Promise<BatchEnd> {
    if (this.fatal) throw this.fatal;
    if (!this.child.connected) return this.exited;
    const watchdog = setTimeout(() => this.child.kill('SIGKILL'), SILENCE_LIMIT_MS);
    const end = await new Promise<BatchEnd | Error>((resolve) => {
      this.settle = resolve;
      this.child.send({ batch }, () => {});
    });
    clearTimeout(watchdog);
    if (end instanceof Error) throw end;
    return end;
  }

  async close(): Promise<void> {
    if (this.child.connected) this.child.disconnect();
    const force = setTimeout(() => this.child.kill('SIGKILL'), EXIT_GRACE_MS);
    await this.exited;
    clearTimeout(force);
  }
}
