import type { Result, SubtestId } from '../results/result.js';
import { HarnessError } from '../support/errors.js';
import { JobProcess } from './job-process.js';
import type { JobSetup } from './job-protocol.js';
import { makeResult } from './make-result.js';

/** A job that dies this often in a row would die on any subtest. */
const DEATH_LIMIT = 10;

export interface PoolOptions {
  readonly jobs: number;
  readonly signal?: AbortSignal | undefined;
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
  const queue = subtests.toReversed();
  const running = new Set<JobProcess>();
  let isStopped = options.signal?.aborted ?? false;
  const stop = (): void => {
    isStopped = true;
    for (const job of running) void job.close();
  };

  /** Feeds one process until it dies or the queue is empty. Returns how many results it gave. */
  async function feed(job: JobProcess): Promise<number> {
    let given = 0;
    let saving: readonly Result[] = [];
    for (let size = 1; !isStopped && queue.length > 0; ) {
      const batch = queue.splice(-Math.min(size, Math.ceil(queue.length / options.jobs))).reverse();
      const [end] = await Promise.all([job.run(batch), saving.length > 0 && options.save(saving)]);
      saving = [];
      if (isStopped) break;
      if ('death' in end) {
        // Only a batch of one shows which subtest was to blame. A new job starts with that size.
        const [only, another] = batch;
        if (only && !another)
          await options.save([makeResult(setup, only, { verdict: 'error', reason: end.death }, 'none')]);
        else queue.push(...batch.reverse());
        return given;
      }
      saving = end.results;
      given += saving.length;
      queue.push(...batch.slice(saving.length).reverse());
      size = end.isEarly ? 2 * batch.length : saving.length;
    }
    if (saving.length > 0) await options.save(saving);
    return given;
  }

  async function work(): Promise<void> {
    for (let deaths = 0; !isStopped && queue.length > 0; ) {
      if (deaths === DEATH_LIMIT)
        throw new HarnessError(`a job's process died ${DEATH_LIMIT} times in a row`);
      const job = new JobProcess(setup, options.note);
      running.add(job);
      try {
        deaths = (await feed(job)) > 0 ? 0 : deaths + 1;
      } finally {
        await job.close();
        running.delete(job);
      }
    }
  }

  options.signal?.addEventListener('abort', stop);
  const workers = Array.from({ length: Math.min(options.jobs, subtests.length) }, work);
  try {
    await Promise.all(workers);
  } finally {
    stop();
    await Promise.allSettled(workers);
    options.signal?.removeEventListener('abort', stop);
  }
}
