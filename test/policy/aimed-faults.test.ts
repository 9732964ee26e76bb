import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatErrdef } from '../../src/flags/errdef-line.js';
import { selectErrdefs } from '../../src/policy/select.js';
import { record } from '../../src/record/record-driver.js';
import { runSuite } from '../../src/run/run-suite.js';
import { generate } from '../../src/suite/generate.js';
import { saveTrace } from '../../src/suite/save-trace.js';
import { packagePath } from '../../src/support/programs.js';
import { readTrace } from '../../src/trace/read.js';
import { Trace } from '../../src/trace/trace.js';
import { tempDirectory } from '../support/temp.js';
import { lacksQemu } from '../targets/qemu/support.js';

const row = (time, type, offset, caller) => ({
  ...{ driver: 'd', instance: 0, handle: 0, size: 4, repcount: 1, value: 0x11n },
  ...{ time, type, offset, caller },
});
const ROWS = [
  ...[1, 2, 3].map((time) => row(time, 'pio_r', 0, 'check+0x1')),
  row(4, 'pio_w', 8, 'set_up+0x1'),
  ...[5, 6].flatMap((time) => [
    row(time, 'pio_w', 4, 'send+0x1'),
    row(time + 0.1, 'pio_r', 0, 'send+0x2'),
    row(time + 0.2, 'dma_w', 0),
  ]),
];
const branch = (time, bits) => ({ place: 'check+0x5', time, bits });

function errdefsUnder(selection, info) {
  const { plan, errdefsOf } = selectErrdefs(Trace.of(ROWS, { handles: [], ...info }), selection);
  const lines = plan.handles.flatMap((_, index) => errdefsOf(index).map((errdef) => formatErrdef(errdef)));
  return lines.map((line) => line.replace(/^-n d -i 0 -r 0 -l | -w .*/g, ''));
}

test.each([
  [0x2n, ['0x7fffffff -o OR 0x2', '2 -o XOR 0x2']],
  [0x10n, ['0x7fffffff -o AND 0xffffffffffffffef', '2 -o XOR 0x10']],
  [0x3n, ['2 -o XOR 0x3']],
])('branches aims bits %s at the read that was tested', (bits, ends) => {
  expect(errdefsUnder({ policy: ['branches'] }, { branches: [branch(2, bits)] })).toEqual(
    ends.map((end) => `0x0 0x4 -a pio_r -c 1 ${end}`),
  );
});

test('doorbells loses the writes that DMA follows, from the first in the workload on', () => {
  expect(errdefsUnder({ policy: ['doorbells'] })).toEqual(['0x4 0x4 -a pio_w -c 0 0x7fffffff -o NO 0x0']);
  expect(errdefsUnder({ policy: ['doorbells', 'workload'] }, { workload: [5.5, 7] })).toEqual([
    '0x4 0x4 -a pio_w -c 1 0x7fffffff -o NO 0x0',
  ]);
});

test('--max keeps the aimed faults before any other at their location', () => {
  const selection = { policy: ['unbiased', 'bits', 'branches'], access: ['pio_r'], max: 1 };
  expect(errdefsUnder(selection, { branches: [branch(3, 0x3n)] })).toEqual([
    '0x0 0x4 -a pio_r -c 2 2 -o XOR 0x3',
  ]);
});

test('a trace keeps its branches, and a damaged one is named', async () => {
  const file = join(tempDirectory(), 'trace.csv');
  const branches = [branch(2.000000001, 1n << 63n)];
  saveTrace(Trace.of(ROWS, { handles: [], branches }), file);
  expect((await readTrace(file)).info.branches).toEqual(branches);
  writeFileSync(
    file,
    '# format: th-trace 1\n# branch: place=f time=1 bits=many\ntype,offset,size\npio_r,0,4\n',
  );
  await expect(readTrace(file)).rejects.toThrow(/trace\.csv:2: bits .*many/);
});

test.skipIf(lacksQemu)(
  'on a real driver they all fire, and most run code that no other step does',
  async () => {
    const trace = await record({
      ...{ name: '8139cp', target: packagePath('catalogue/8139cp.json'), coverAttach: true, branches: true },
      fixup: [packagePath('workloads/net/fixup.sh')],
    });
    const directory = await generate(trace, {
      policy: ['branches', 'doorbells'],
      max: 12,
      out: tempDirectory(),
    });
    const { results } = await runSuite(directory, { inProcess: true });
    expect(results.filter(({ fault }) => !fault)).toEqual([]);
    expect(results.filter(({ errdef }) => errdef.includes(' NO '))).not.toEqual([]);
    expect(results.filter(({ code }) => code.beyond.length > 0).length).toBeGreaterThan(results.length / 2);
  },
);
