import { isFaultFree, type Result, type SubtestId } from '../results/result.js';
import { unrun } from '../subtest/subtest-runner.js';
import { HarnessError } from '../support/errors.js';
import { JobProcess } from './job-process.js';
import type { JobSetup } from './job-protocol.js';
import { makeResult } from './make-result.js';
import { SteeredQueue, SubtestQueue } from './subtest-queue.js';

/** A job that dies this often in the fault-free subtest would die in any. */
const DEATH_LIMIT = 3;

type Job = Pick<JobProcess, 'run' | 'close'>;

export interface PoolOptions {
  readonly jobs: number;
  /** Whether the results so far change the order of the rest. */
  readonly steers?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
  /** Makes a job. By default, a process. */
  readonly startJob?: (() => Job) | undefined;
  readonly note: (message: string) => void;
  /** The job goes on while these are saved, but hands in no more until they are. */
  readonly save: (results: readonly Result[]) => Promise<void>;
}

/** Shares subtests out among processes, each with machines of its own. */
export async function runInJobs(
  subtests: readonly SubtestId[],
  setup: JobSetup,
  options: PoolOptions,
): Promise<void> {
  const queue = new (options.steers ? SteeredQueue : SubtestQueue)(subtests);
  const running = new Set<Job>();
  const { startJob = (): Job => new JobProcess(setup, options.note) } = options;
  let faultFreeDeaths = 0;
  let isStopped = options.signal?.aborted ?? false;
  const stop = (): void => {
    isStopped = true;
    for (const job of running) void job.close();
  };

  const hasWork = (): boolean => !isStopped && queue.length > 0;

  /** Only a batch of one shows which subtest was to blame. A new job starts with that size. */
  async function blame(batch: readonly SubtestId[], death: string): Promise<void> {
    const [only, another] = batch;
    if (only && !another && !isFaultFree(only))
      return options.save([makeResult(setup, only, unrun('error', death))]);
    if (!another && ++faultFreeDeaths >= DEATH_LIMIT)
      throw new HarnessError(`the fault-free subtest failed, so no verdict could be trusted: ${death}`);
    queue.putBack(batch);
  }

  /** Feeds one process until it dies or the queue is empty. */
  async function feed(job: Job): Promise<void> {
    let saving: readonly Result[] = [];
    for (let size = 1; hasWork(); ) {
      const batch = queue.take(Math.min(size, Math.ceil(queue.length / options.jobs)));
      const [end] = await Promise.all([job.run(batch), saving.length > 0 && options.save(saving)]);
      saving = [];
      if (isStopped) break;
      if ('death' in end) return blame(batch, end.death);
      saving = end.results;
      queue.putBack(batch.slice(saving.length));
      queue.learnFrom(saving);
      size = end.isEarly ? 2 * batch.length : saving.length;
    }
    if (saving.length > 0) await options.save(saving);
  }

  async function work(): Promise<void> {
    while (hasWork()) {
      const job = startJob();
      running.add(job);
      try {
        await feed(job);
      } finally {
        await job.close();
        running.delete(job);
      }
    }
  }

  options.signal?.addEventListener('abort', stop);
  // Every job runs the fault-free subtest anyway, so that needs no job of its own.
  const errdefs = subtests.filter((id) => !isFaultFree(id)).length;
  const workers = Array.from({ length: Math.min(options.jobs, Math.max(errdefs, 1)) }, work);
  try {
    await Promise.all(workers);
  } finally {
    stop();
    await Promise.allSettled(workers);
    options.signal?.removeEventListener('abort', stop);
  }
}
