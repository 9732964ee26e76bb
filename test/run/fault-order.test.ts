import { expect, test } from 'vitest';
import { likeliestFirst } from '../../src/run/fault-order.js';

const many = (count, flags) => Array.from({ length: count }, (_, index) => `-n nic ${flags(index)}`);
const flip = (index) => `-o XOR 0x${(1n << BigInt(index % 64)).toString(16)}`;
const subtests = [
  ...many(500, (index) => `-r 0 -l ${4 * index} 4 -a pio_w -o EQ 0`),
  ...many(3, (index) => `-r ${index} -a intr -o LOSE`),
  ...many(40, (index) => `-r 0 -l ${4 * index} 4 -a pio_r -c 0 0x7fffffff -o EQ 0`),
  ...many(640, (index) => `-r 0 -l ${8 * (index >> 6)} 8 -a dma_r ${flip(index)}`),
  ...many(64, (index) => `-r 1 -l 0 8 -a dma_r ${flip(index)}`),
].map((errdef, index) => ({ script: 'nic.0', subtest: index + 1, errdef }));
const ordered = likeliestFirst(subtests);
const count = (first, text) => ordered.slice(0, first).filter(({ errdef }) => errdef.includes(text)).length;

test('every subtest comes once', () => {
  expect(ordered.toSorted((a, b) => a.subtest - b.subtest)).toEqual(subtests);
});

test('what the driver reads comes before what it writes, however many writes there are', () => {
  expect(count(100, 'dma_r')).toBeGreaterThan(60);
  expect(count(100, 'pio_r')).toBeGreaterThan(15);
  expect(count(100, 'pio_w')).toBeLessThan(5);
});

test('a small ring gets as many turns as a large one, spread over its bits', () => {
  expect(Math.abs(count(40, '-r 1 -l 0 8') - count(40, 'dma_r') / 2)).toBeLessThanOrEqual(1);
  const bits = ordered.filter(({ errdef }) => errdef.includes('-r 1 -l 0 8')).slice(0, 13);
  expect(
    new Set(bits.map(({ errdef }) => (BigInt(errdef.split(' ').at(-1)).toString(2).length - 1) >> 3)).size,
  ).toBe(8);
});
