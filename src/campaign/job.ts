// The process behind one of `--jobs`. It ends when its parent lets go of it, or dies.
import type { Result, SubtestId } from '../report/result.js';
import { InputError, messageOf } from '../support/errors.js';
import { openTarget } from '../targets/open.js';
import type { BatchResults, FromJob, JobSetup, ToJob } from './job-protocol.js';
import { Runner } from './runner.js';

/** A message for each result would cost as much as a fast subtest. None waits longer than this. */
const BATCH_MS = 50;

let opening: Promise<Runner> | undefined;

function send(message: FromJob): void {
  if (process.connected) process.send?.(message, () => {});
}

async function open(setup: JobSetup): Promise<Runner> {
  return new Runner(await openTarget(setup.target, { note: (note) => send({ note }) }), setup);
}

async function runBatch(runner: Runner, batch: readonly SubtestId[]): Promise<BatchResults> {
  const deadline = performance.now() + BATCH_MS;
  const results: Result[] = [];
  for (const id of batch) {
    results.push(await runner.run(id));
    if (performance.now() > deadline) return { results, isEarly: false };
  }
  return { results, isEarly: true };
}

process.on('message', async (message: ToJob) => {
  try {
    if ('setup' in message) opening = open(message.setup);
    const runner = await opening;
    if (runner && 'batch' in message) send(await runBatch(runner, message.batch));
  } catch (error) {
    send({ fatal: messageOf(error), isInputError: error instanceof InputError });
  }
});

process.on('disconnect', async () => {
  const closing = opening?.then((runner) => runner.close()).catch(() => {});
  // A machine that is still booting is not waited for: it cannot outlive this process anyway.
  await Promise.race([closing, new Promise((resolve) => setTimeout(resolve, 1000))]);
  process.exit(0);
});
if (!process.connected) process.exit(0);
