import { expect, it } from 'vitest';
import { exitStatusOfSuites, generate, record, runSuite } from '../../src/index.js';
import { tempDirectory } from '../support/temp.js';

it("runs in the caller's order, stops at a deadline, and goes on with resume", async () => {
  const trace = await record({ name: 'foo', instance: 0, access: ['pio_r'], handle: 0 });
  const directory = await generate(trace, { out: tempDirectory(), policy: ['unbiased', 'bits'], max: 5 });
  async function run(options) {
    const [came, announced] = [[], []];
    const suite = await runSuite(directory, {
      jobs: 1,
      resume: true,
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
  expect(await run({ deadline: 0 })).toEqual({ came: [], announced: [], statuses: [2, 2] });
  expect(await run({ order: (pending) => pending.slice(2).reverse() })).toEqual({
    came: [5, 4, 3],
    announced: [3, 4, 5],
    statuses: [2, 0],
  });
  expect(await run({})).toEqual({ came: [1, 2], announced: [1, 2, 3, 4, 5], statuses: [0, 0] });
});
