import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Result, SubtestId } from '../results/result.js';
import { openTarget } from '../targets/registry.js';
import type { BatchEnd } from './job-process.js';
import type { JobSetup } from './job-protocol.js';
import { JobWorker } from './job-worker.js';

/** For the subtest under way to end. A QEMU that is stopped in the middle of one cannot be used again. */
const GRACE_MILLISECONDS = 1000;

/** A job in this very process. It saves a fork, and nothing contains a driver that takes the process down. */
export class LocalJob {
  private worker: JobWorker | undefined;
  private running: Promise<unknown> = Promise.resolve();
  private isClosed = false;

  constructor(
    private readonly setup: JobSetup,
    private readonly note: (message: string) => void,
  ) {}

  /** Runs the first subtest alone, since a result costs no message here. */
  async run([id]: readonly SubtestId[]): Promise<BatchEnd> {
    const running = this.runOne(id);
    this.running = running.catch(() => {});
    try {
      return { results: await running, isEarly: false };
    } catch (error) {
      if (this.isClosed) return { death: 'the job was stopped' };
      throw error;
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.race([this.running, sleep(GRACE_MILLISECONDS, undefined, { ref: false })]);
    await this.worker?.close();
    // The subtest that was under way may have started a machine again.
    await this.running;
    await this.worker?.close();
  }

  private async runOne(id: SubtestId | undefined): Promise<Result[]> {
    this.worker ??= new JobWorker(await openTarget(this.setup.target, { note: this.note }), this.setup);
    // The simulator never waits by itself, and signals need their turn.
    await nextTurn();
    return id && !this.isClosed ? [await this.worker.run(id)] : [];
  }
}
