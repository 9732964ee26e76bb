import { expect, test } from 'vitest';
import { HANDLER_END, HANDLER_START } from '../../src/access/calls.js';
import { formatErrdef, parseErrdef } from '../../src/flags/errdef-line.js';
import { selectErrdefs } from '../../src/policy/select.js';
import { Trace } from '../../src/trace/trace.js';

const row = (time, type, handle, caller, more) => ({
  ...{ driver: 'd', instance: 0, type, handle, offset: 0, size: 0, repcount: 1, time, caller },
  ...more,
});
const read = (time, caller) => row(time, 'pio_r', 0, caller, { size: 4, value: 1n });
const ROWS = [
  ...[0, 0.1, 0.2].map((time) => row(time, 'call', 0, 'fill_ring+0x5')),
  row(0.3, 'call', 0, 'probe+0x9'),
  row(1, 'call', HANDLER_START, 'probe+0x20'),
  read(1.5, 'probe+0x30'),
  read(3.5, 'ioctl+0x4'),
  row(4, 'call', HANDLER_END, 'remove+0x2'),
  read(9, 'remove+0x8'),
];

function errdefsUnder(policy, info) {
  const { plan, errdefsOf } = selectErrdefs(Trace.of(ROWS, { handles: [], ...info }), { policy });
  const lines = plan.handles.flatMap((_, index) => errdefsOf(index).map((errdef) => formatErrdef(errdef)));
  return lines.map((line) => line.replace(/^-n d -i 0 | -l \S+ \S+| -w .*/g, ''));
}

test('calls fails the first and the last call from each place, and raises interrupts around a handler', () => {
  expect(errdefsUnder(['calls'])).toEqual([
    '-r 0 -a call -c 0 1 -o FAIL 0x0',
    '-r 0 -a call -c 2 1 -o FAIL 0x0',
    '-r 0 -a call -c 3 1 -o FAIL 0x0',
    '-r 9 -a call -c 0 1 -o RAISE 0x0',
    `-r 9 -a call -c 0 1 -o RAISE 0x${(1_500_000).toString(16)}`,
    '-r 10 -a call -c 0 1 -o RAISE 0x0',
  ]);
});

test('workload keeps to the accesses of that time, and counts those before', () => {
  expect(errdefsUnder(['unbiased', 'workload'], { workload: [3, 3.9] })).toEqual([
    '-r 0 -a pio_r -c 1 1 -o XOR 0xffffffffffffffff',
  ]);
  expect(() => errdefsUnder(['workload'])).toThrow('does not say when its workload ran');
});

test('an errdef is on calls only if its access type or its operator says so', () => {
  expect(parseErrdef('-n d -c 3').types).not.toContain('call');
  expect(parseErrdef('-n d -o XOR 1').types).not.toContain('call');
  expect(parseErrdef('-n d -o FAIL').types).toEqual(['call']);
  expect(() => parseErrdef('-n d -a call -o XOR 1')).toThrow('does not apply to call');
});
