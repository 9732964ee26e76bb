import { expect, it } from 'vitest';
import { exitStatusOfSuites, generate, record, runSuite } from '../../src/index.js';
import { tempDirectory } from '../support/temp.js';

it.each([false, true])(
  "runs in the caller's order, stops, and goes on with resume (inProcess: %s)",
  async (inProcess) => {
    const trace = await record({ name: 'foo', instance: 0, access: ['pio_r'], handle: 0 });
    const directory = await generate(trace, { out: tempDirectory(), policy: ['unbiased', 'bits'], max: 5 });
    async function run(options) {
      const [came, announced] = [[], []];
      const suite = await runSuite(directory, {
        jobs: 1,
        resume: true,
        inProcess,
        onResult: ({ subtest }) => came.push(subtest),
        onEvent: ({ results = [] }) => announced.push(...results.map(({ subtest }) => subtest)),
        ...options,
      });
      return {
        came,
        announced,
        statuses: [{}, { mayBeUnfinished: true }].map((each) => exitStatusOfSuites([suite], each)),
      };
    }
    expect(await run({ signal: AbortSignal.abort() })).toEqual({ came: [], announced: [], statuses: [2, 2] });
    expect(await run({ order: (pending) => pending.slice(2).reverse() })).toEqual({
      came: [5, 4, 3],
      announced: [3, 4, 5],
      statuses: [2, 0],
    });
    expect(await run({})).toEqual({ came: [1, 2], announced: [1, 2, 3, 4, 5], statuses: [0, 0] });
  },
);

it('drops the subtest that is under way when a job in this process is stopped', async () => {
  const directory = await generate(await record({ name: 'foo', instance: 0 }), {
    out: tempDirectory(),
    max: 20,
  });
  const stop = new AbortController();
  const { results } = await runSuite(directory, {
    inProcess: true,
    signal: stop.signal,
    onResult: () => stop.abort(),
  });
  expect(results.length).toBeGreaterThan(0);
  expect(results.length).toBeLessThan(4);
  expect(results.filter(({ verdict }) => verdict === 'error')).toEqual([]);
});
