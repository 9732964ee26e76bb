// The process behind one of `--jobs`. It ends when its parent lets go of it, or dies.
import type { Result, SubtestId } from '../results/result.js';
import { InputError, messageOf } from '../support/errors.js';
import { openTarget } from '../targets/registry.js';
import type { BatchResults, FromJob, JobSetup, ToJob } from './job-protocol.js';
import { JobWorker } from './job-worker.js';

/** Handing in and saving a batch costs as much as a fast subtest. No subtest is begun after this long. */
const BATCH_MS = 250;

let opening: Promise<JobWorker> | undefined;

function send(message: FromJob): void {
  if (process.connected) process.send?.(message, () => {});
}

async function open(setup: JobSetup): Promise<JobWorker> {
  return new JobWorker(await openTarget(setup.target, { note: (note) => send({ note }) }), setup);
}

async function runBatch(worker: JobWorker, batch: readonly SubtestId[]): Promise<BatchResults> {
  const deadline = performance.now() + BATCH_MS;
  const results: Result[] = [];
  for (const id of batch) {
    results.push(await worker.run(id));
    if (performance.now() > deadline) return { results, isEarly: false };
  }
  return { results, isEarly: true };
}

process.on('message', async (message: ToJob) => {
  try {
    if ('setup' in message) opening = open(message.setup);
    const worker = await opening;
    if (worker && 'batch' in message) send(await runBatch(worker, message.batch));
  } catch (error) {
    send({ fatal: messageOf(error), isInputError: error instanceof InputError });
  }
});

process.on('disconnect', async () => {
  const closing = opening?.then((worker) => worker.close()).catch(() => {});
  // A machine that is still booting is not waited for: it cannot outlive this process anyway.
  await Promise.race([closing, new Promise((resolve) => setTimeout(resolve, 1000))]);
  process.exit(0);
});
if (!process.connected) process.exit(0);
