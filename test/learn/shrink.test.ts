import { expect, test } from 'vitest';
import { shrink } from '../../src/learn/shrink.js';

const device = { rules: [...'abcdefghijk'], interrupts: 12 };

test('only the rules that are needed stay, in their order', async () => {
  const needs = async ({ rules }) => ['c', 'd', 'k'].every((rule) => rules.includes(rule));
  expect(await shrink(device, needs)).toEqual({ rules: ['c', 'd', 'k'], interrupts: 0 });
});

test('interrupts stay where they are needed', async () => {
  expect(await shrink(device, async ({ interrupts }) => interrupts > 0)).toEqual({
    rules: [],
    interrupts: 12,
  });
});
