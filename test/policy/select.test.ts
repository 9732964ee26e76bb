import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FOREVER } from '../../src/errdef/errdef.js';
import { whyNothing } from '../../src/policy/select.js';
import { share } from '../../src/policy/thin.js';
import { row, select, times } from './traces.js';

const operations = ({ errdefs }) =>
  errdefs.map(({ operation, accChk }) => operation.operator + (accChk ? ` -f ${accChk}` : ''));
const places = ({ errdefs }) => [...new Set(errdefs.map(({ offset, length }) => `${offset}+${length}`))];
const DATA = ['EQ', 'EQ', 'EQ', 'AND', 'OR', 'XOR'];

describe('which locations', () => {
  const skewed = [
    ...times(1, row('pio_r', 0, 4)),
    ...times(10, row('pio_r', 4, 4)),
    ...times(19, row('pio_r', 8, 4)),
  ];

  test('the default is rare operators, and under illumos unbiased operators', () => {
    expect(places(select(skewed))).toEqual(['0+4']);
    expect(places(select(skewed, undefined, { rules: 'illumos' }))).toHaveLength(3);
  });

  test('the plan shows the cutoffs, and how to reach what was left out', () => {
    const [handle] = select(skewed, 'Uncommon').plan.handles;
    expect(handle.cutoffs).toEqual([{ min: 1, max: 19, mean: 10, rare: 4, common: 16 }]);
    expect(handle.locations.map((each) => [each.class, each.reachedBy])).toEqual([
      ['rare', undefined],
      ['median', '-p median'],
      ['common', '-p common'],
    ]);
  });

  test('a byte policy splits repeated accesses, unless multibyte keeps them', () => {
    const fifo = [row('pio_r', 0, 2, { repcount: 4 }), row('pio_r', 8, 8)];
    expect(places(select(fifo, 'twobyte'))).toEqual(['0+2']);
    expect(select(fifo, 'twobyte').plan.handles[0].locations[0].count).toBe(4);
    expect(places(select(fifo, 'twobyte multibyte'))).toEqual(['0+8']);
    expect(places(select(fifo, 'eightbyte'))).toEqual(['8+8']);
  });

  test('a policy that selects nothing names one that would', () => {
    expect(whyNothing(select(skewed, 'onebyte operators').plan)).toMatch(
      /selects nothing.*try -p operators$/,
    );
    expect(whyNothing(select(skewed.slice(0, 11), 'median').plan)).toMatch(/try -p rare$/);
    expect(whyNothing(select(skewed, 'rare', { handle: 7 }).plan)).toMatch(/no logged access matches/);
  });

  test('several drivers need -n', () => {
    const rows = [row('pio_r', 0, 4), row('pio_r', 0, 4, { driver: 'bar' })];
    expect(() => select(rows)).toThrow(/foo, bar with -n/);
    expect(select(rows, 'rare', { name: 'bar' }).errdefs.map(({ driver }) => driver)).toEqual(['bar']);
  });
});

test('maximal spreads up to ten errdefs, and wins over unbiased', () => {
  const counts = (count) =>
    select(times(count, row('pio_r', 0, 4)), 'unbiased maximal').errdefs.map((errdef) => errdef.count);
  expect(counts(3)).toEqual([0, 1, 2]);
  expect(counts(91)).toEqual([0, 10, 20, 30, 40, 50, 60, 70, 80, 90]);
});

describe('which faults', () => {
  test.each([
    [row('pio_r', 0, 4), {}, [...DATA, 'OR -f 1']],
    [row('pio_w', 0, 4), {}, [...DATA, 'NO', 'OR -f 1']],
    [row('dma_r', 0, 0x100), {}, [...DATA, 'OR -f 2']],
    [row('dma_r', 0, 16), {}, [...DATA, ...DATA, 'OR -f 2']],
    [row('intr', 0, 0), {}, ['DELAY', 'LOSE', 'EXTRA']],
    [row('pio_r', 0, 4), { handleChecks: false }, DATA],
    [row('pio_w', 0, 4), { rules: 'illumos' }, ['OR -f 1']],
    [row('pio_w', 0, 4), { rules: 'illumos', access: ['pio'] }, [...DATA, 'NO', 'OR -f 1']],
    [row('dma_w', 0, 8), { rules: 'illumos', access: ['dma'] }, ['OR -f 2']],
  ])('operators on %j with %j', (access, more, expected) => {
    expect(operations(select([access], 'operators', more))).toEqual(expected);
  });

  test('those that change nothing, or repeat another, are dropped and counted', () => {
    const zero = [row('pio_r', 0, 4, { value: 0n })];
    expect(operations(select(zero, 'operators'))).toEqual(['EQ', 'EQ', 'OR', 'OR -f 1']);
    expect(select(zero, 'operators').plan.dropped).toBe(3);
    expect(select(zero, 'operators', { keepDuplicates: true }).errdefs).toHaveLength(7);
  });

  test('stuck holds a read at 0 and at all ones, from its first and its middle access', () => {
    const stuck = (values) =>
      select(
        values.map((value) => row('pio_r', 0, 1, { value })),
        'stuck',
      )
        .errdefs.filter(({ failcount }) => failcount === FOREVER)
        .map(({ count, operation }) => `${count} ${operation.operand & 0xffn}`);
    expect(stuck([1n, 1n, 1n, 1n])).toEqual(['0 0', '0 255', '2 0', '2 255']);
    // The first read is 0 already, but the second is not. From the middle on, 0 changes nothing.
    expect(stuck([0n, 1n, 0n, 0n])).toEqual(['0 0', '0 255', '2 255']);
  });

  test('bits flips each bit of short reads, in its own lane of the word', () => {
    const flips = (access) =>
      select([access], 'bits')
        .errdefs.slice(1)
        .map(({ operation }) => operation.operand);
    expect(flips(row('pio_r', 0, 1))).toEqual([1n, 2n, 4n, 8n, 16n, 32n, 64n, 128n]);
    expect(flips(row('dma_r', 4, 1))[0]).toBe(1n << 32n);
    expect(flips(row('dma_r', 0, 32))).toHaveLength(256);
    expect([row('dma_r', 0, 33), row('pio_w', 0, 4), row('dma_w', 0, 8)].flatMap(flips)).toEqual([]);
  });

  test('the seed alone decides the random operands', () => {
    const lines = (seed) => select([row('pio_r', 0, 4)], 'operators', { seed }).lines;
    expect(lines(1)).toEqual(lines(1));
    expect(lines(1)).not.toEqual(lines(2));
  });
});

test('-w is twice the time of the access and at least 5 s, also where times are dates', () => {
  const waits = (start) =>
    select(
      [0, 7.2].map((time, index) => row('pio_r', index * 4, 4, { time: start + time })),
      'unbiased',
    ).errdefs.map(({ maxWait }) => maxWait);
  expect(waits(0)).toEqual([5, 15]);
  expect(waits(1766000000)).toEqual([5, 15]);
});

describe('--max', () => {
  test('thins evenly over handles, then locations', () => {
    const rows = [row('pio_r', 0, 4), ...[0, 8, 16].map((offset) => row('pio_r', offset, 8, { handle: 1 }))];
    const { plan, errdefs } = select(rows, 'bits', { max: 12 });
    expect(errdefs).toHaveLength(12);
    expect(plan.handles.map(({ locations }) => locations.map((each) => each.errdefs))).toEqual([
      [6],
      [2, 2, 2],
    ]);
  });

  test('spends its whole budget, and gives nobody more than they ask', () => {
    const total = (numbers) => numbers.reduce((a, b) => a + b, 0);
    fc.assert(
      fc.property(fc.array(fc.nat(30)), fc.nat(200), (demands, budget) => {
        const shares = share(demands, budget);
        expect(total(shares)).toBe(Math.min(budget, total(demands)));
        expect(shares.filter((each, index) => each > demands[index])).toEqual([]);
      }),
    );
  });

  test('is named when a policy gives too many errdefs', () => {
    const rows = Array.from({ length: 4000 }, (_, index) => row('dma_r', index * 32, 32));
    expect(() => select(rows, 'bits', { keepDuplicates: true })).toThrow(/over 1,000,000 errdefs.*--max/);
  });
});
