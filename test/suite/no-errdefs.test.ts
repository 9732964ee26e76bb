import { join } from 'node:path';
import { expect, test } from 'vitest';
import { generate, readTrace, Trace } from '../../src/index.js';
import { readSuite } from '../../src/suite/read.js';
import { row } from '../policy/traces.js';
import { tempDirectory } from '../support/temp.js';

const out = tempDirectory();
const failure = 'hang in  he_init, "at 100%"';
const handles = [{ driver: 'foo', instance: 0, kind: 'pio', number: 0 }];

test.each([
  ['has no rows', [], {}],
  ['the flags leave nothing of', [row('pio_r', 0, 4)], { access: ['dma'] }],
])('a failed recording that %s still gives a script', async (_, rows, options) => {
  const first = await generate(Trace.of(rows, { failure, handles }), { out, ...options });
  for (const directory of [first, await generate(first)]) {
    expect(readSuite(directory).scripts).toMatchObject([{ name: 'foo.0', errdefs: [] }]);
    expect((await readTrace(join(directory, 'trace.csv'))).info.failure).toBe(failure);
  }
  await expect(generate(Trace.of(rows, { handles }), { out, ...options })).rejects.toThrow(/no .*access/);
});
