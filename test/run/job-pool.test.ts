import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { runInJobs } from '../../src/run/job-pool.js';

const ids = (first, last) =>
  Array.from({ length: last - first + 1 }, (_, index) => ({
    script: 'x.0',
    subtest: first + index,
    errdef: '',
  }));

/** A pool whose jobs finish at most `pace` subtests of a batch, and die on those that `isFatal` picks. */
function pool(subtests, { isFatal = () => false, pace = Infinity, onRun = () => {}, ...options } = {}) {
  const seen = { saved: [], started: 0, open: 0, mostOpen: 0, batches: [] };
  const startJob = () => {
    let isOpen = true;
    seen.started++;
    seen.mostOpen = Math.max(seen.mostOpen, ++seen.open);
    return {
      async run(batch) {
        seen.batches.push(batch.length);
        await nextTurn();
        const done = batch.slice(0, pace);
        done.forEach(onRun);
        if (done.some(({ subtest }) => isFatal(subtest))) return { death: 'SIGKILL' };
        return {
          results: done.map((id) => ({ ...id, verdict: 'undetected' })),
          isEarly: batch.length < pace,
        };
      },
      async close() {
        if (isOpen) seen.open--;
        isOpen = false;
      },
    };
  };
  const save = async (results) => void seen.saved.push(...results);
  const ended = runInJobs(subtests, { scripts: {} }, { jobs: 1, note() {}, save, startJob, ...options });
  return { seen, ended };
}

it('gives each subtest one result, and an error only to those that kill their job', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.boolean(), { minLength: 1, maxLength: 60, size: 'max' }),
      fc.integer({ min: 1, max: 5 }),
      fc.integer({ min: 1, max: 20 }),
      async (fatal, jobs, pace) => {
        const { seen, ended } = pool(ids(1, fatal.length), {
          jobs,
          pace,
          isFatal: (subtest) => fatal[subtest - 1],
        });
        await ended;
        const saved = seen.saved.toSorted((a, b) => a.subtest - b.subtest);
        expect(saved.map(({ subtest, verdict }) => [subtest, verdict === 'error'])).toEqual(
          fatal.map((isFatal, index) => [index + 1, isFatal]),
        );
        expect(seen.open).toBe(0);
        expect(seen.mostOpen).toBeLessThanOrEqual(jobs);
      },
    ),
  ));

it('keeps the order that it was given, in batches that grow while there is time', async () => {
  const subtests = ids(1, 15).reverse();
  const { seen, ended } = pool(subtests);
  await ended;
  expect(seen.saved).toMatchObject(subtests);
  expect(seen.batches).toEqual([1, 2, 4, 8]);
});

it('starts no job for the fault-free subtest alone', async () => {
  const { seen, ended } = pool(ids(0, 1), { jobs: 4 });
  await ended;
  expect([seen.started, seen.saved.length]).toEqual([1, 2]);
});

it('stops where the fault-free subtest kills job after job, but not for one death', async () => {
  await expect(pool(ids(0, 5), { isFatal: () => true }).ended).rejects.toThrow(/fault-free subtest.*SIGKILL/);
  let deaths = 1;
  const { seen, ended } = pool(ids(0, 5), { isFatal: () => deaths-- > 0 });
  await ended;
  expect(seen.saved.map(({ verdict }) => verdict)).toEqual(Array(6).fill('undetected'));
});

it('blames no subtest for the death of a job that was told to stop', async () => {
  const stop = new AbortController();
  const onRun = ({ subtest }) => subtest === 3 && stop.abort();
  const { seen, ended } = pool(ids(1, 9), {
    pace: 1,
    signal: stop.signal,
    onRun,
    isFatal: () => stop.signal.aborted,
  });
  await ended;
  expect([seen.saved.map(({ subtest }) => subtest), seen.open]).toEqual([[1, 2], 0]);
});

it('closes every job when results cannot be saved', async () => {
  const { seen, ended } = pool(ids(1, 99), { jobs: 3, save: () => Promise.reject(new Error('disk full')) });
  await expect(ended).rejects.toThrow('disk full');
  expect(seen.open).toBe(0);
});
