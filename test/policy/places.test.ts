import { expect, test } from 'vitest';
import { shortfallOf } from '../../src/policy/select.js';
import { row, select, times } from './traces.js';

const status = (caller, value) => row('pio_r', 4, 4, { caller, value });
const ROWS = [
  ...times(3, status('probe+0x10', 1n)),
  row('pio_w', 4, 4, { caller: 'open+0x8', value: 1n }),
  ...times(4, status('poll+0x20', 2n)),
  row('pio_w', 4, 4, { caller: 'poll+0x28', value: 1n }),
  status('probe+0x10', 0n),
  status('irq+0x4', 0n),
];
const counts = (errdefs) => errdefs.map(({ types: [type], count }) => `${type} ${count}`);

test("a plan names each location's callers, and callers do not split a location", () => {
  expect(select(ROWS, 'unbiased').plan.handles[0].locations).toMatchObject([
    { type: 'pio_r', count: 9, errdefs: 1, callers: ['probe+0x10', 'poll+0x20', 'irq+0x4'] },
    { type: 'pio_w', count: 2, errdefs: 1, callers: ['open+0x8', 'poll+0x28'] },
  ]);
});

test('sites faults the first read that each place makes', () => {
  const { errdefs, plan } = select(ROWS, 'sites');
  expect(counts(errdefs)).toEqual(['pio_r 0', 'pio_r 3', 'pio_r 8', 'pio_w 0']);
  expect(shortfallOf(plan)).toBeUndefined();
  expect(select(ROWS, 'sites bits').errdefs.filter(({ count }) => count === 8)).toHaveLength(33);
});

test('sites stuck sticks from each place on, unless that would change nothing', () => {
  const stuck = select(ROWS, 'sites stuck').errdefs.filter(({ failcount }) => failcount > 1);
  expect(stuck.map(({ count }) => count)).toEqual([0, 0, 3, 3, 4, 4, 8]);
  expect(stuck.at(-1).operation.operand).not.toBe(0n);
});

test('sites says so where the trace has no callers', () => {
  const { errdefs, plan } = select(times(3, status(undefined, 1n)), 'sites');
  expect(errdefs).toHaveLength(1);
  expect(shortfallOf(plan)).toMatch('does not say which place');
});

test('unplug spreads over the whole run, and a long poll does not take every moment', () => {
  const setUp = Array.from({ length: 10 }, (_, index) => row('pio_w', 4 * index, 4, { handle: 1 }));
  const rows = [...setUp, row('dma_r', 0, 8), row('intr', 0, 0), ...times(1491, status(undefined, 0n))];
  const { errdefs, lines } = select(rows, 'unplug');
  expect(lines.filter((line) => !line.includes('-o UNPLUG'))).toEqual([]);
  expect(errdefs.filter(({ handle }) => handle === 1)).toHaveLength(10);
  expect(errdefs.filter(({ handle }) => handle === 0).map(({ count }) => count)).toEqual([
    0,
    ...Array.from({ length: 15 }, (_, index) => 90 + 100 * index),
  ]);
  const both = select(rows, 'unplug unbiased').lines;
  expect(both.toSorted()).toEqual([...lines, ...select(rows, 'unbiased').lines].sort());
});
