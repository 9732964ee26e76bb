import { expect, test } from 'vitest';
import { ioctlsIn } from '../../../src/targets/qemu/source/ioctls.js';

const listing = (...lines) => lines.map((line, index) => `  ${index}:\t${line}\n`).join('');

test('ioctls are the compared numbers that can be one', () => {
  const compared = ['0xffffffffc0046b01', '0x5401', '0x10', '0xfffffffffffff000', '0x45401'];
  expect(ioctlsIn(listing(...compared.map((number) => `cmp    $${number},%esi`)))).toEqual([
    0xc0046b01, 0x5401,
  ]);
});

test.each([
  ['sub    $0x6b00,%esi', 0x6b00],
  ['lea    -0x40046b00(%rsi),%eax', 0x40046b00],
  ['add    $0x7ffb9500,%esi', 0x80046b00],
])('a table of jumps after %s gives each of its numbers', (line, first) => {
  expect(ioctlsIn(listing(line, 'cmp    $0x2,%eax'))).toEqual([first, first + 1, first + 2]);
});
