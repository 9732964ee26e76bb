import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../../src/support/errors.js';
import { formatRules, parseRules } from '../../../src/targets/qemu/settings/rules.js';

const EVERY_FORM = `# A comment
format 1
interrupts 12
bar0+0x10 -> 0x1
config+0x40 in probe:2 -> 0x80/0xf0, kept
dma12+* in poll in open:3 after bar5+0x8=0xffffffffffffffff -> counter, copy bar1+0x4
`;

test('rules are written as they are read', () => {
  expect(formatRules(parseRules(EVERY_FORM, 'f'), 'A comment')).toBe(EVERY_FORM);
});

test('spaces, line ends, decimal numbers and comments change nothing', () => {
  const loose = parseRules('\r\n  BAR0+16\tin  probe->1 ,kept # ready\r\n', 'f');
  expect(loose).toEqual(parseRules('bar0+0x10 in probe -> 0x1, kept', 'f'));
});

test.each([
  ['format 2', 'upgrade th-harness'],
  ['interrupts 256', 'from 0 to 255'],
  ['bar0+0x10 0x1', 'one arrow'],
  ['bar6+0 -> 1', 'is no location'],
  ['bar0+0 in a in b in c -> 1', '"in" does not belong here'],
  ['bar0+0 in a:0 -> 1', 'from 1 to 32'],
  ['bar0+0 after bar0+4 -> 1', 'is no write'],
  ['bar0+0 -> 0x3/0x1', 'outside its mask'],
  ['bar0+0 -> 0x10000000000000000', 'up to 64 bits'],
  ['bar0+0 -> 1,', 'is no reply'],
  [`bar0+0 -> ${Array(17).fill(1)}`, 'at most 16 replies'],
])('%s is refused at its line', (line, cause) => {
  expect(() => parseRules(`\n${line}`, 'my.rules')).toThrow(new RegExp(`^my.rules:2: .*${cause}`));
});

test('any damage gives rules that can be written and read again, or a clear error', () => {
  const place = fc.nat(EVERY_FORM.length);
  fc.assert(
    fc.property(place, fc.nat(4), fc.string({ maxLength: 3 }), (at, cut, added) => {
      try {
        const rules = parseRules(EVERY_FORM.slice(0, at) + added + EVERY_FORM.slice(at + cut), 'f');
        expect(parseRules(formatRules(rules, ''), 'f')).toEqual(rules);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
      }
    }),
    { numRuns: 2000 },
  );
});
