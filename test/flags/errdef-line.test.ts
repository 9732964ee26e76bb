import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatErrdef, parseErrdef } from '../../src/flags/errdef-line.js';
import { logSettingsFrom } from '../../src/flags/log-settings.js';
import { parseFlags } from '../../src/flags/scan.js';
import { InputError } from '../../src/support/errors.js';
import { splitWords } from '../../src/support/shell.js';

const flags = (line) => parseFlags(splitWords(line));
const ONES = 2n ** 64n - 1n;

describe('an errdef', () => {
  test('defaults to the next access of any kind, on any instance', () => {
    expect(parseErrdef('-n foo')).toMatchObject({
      instance: -1,
      handle: -1,
      offset: 0,
      length: 0,
      count: 0,
      failcount: 1,
      accChk: 0,
      types: ['pio_r', 'pio_w', 'dma_r', 'dma_w', 'intr'],
    });
  });

  test.each([
    ['-c 30', { count: 30, failcount: 1 }],
    ['-c 010 0x10', { count: 8, failcount: 16 }],
    ['-c 5 7 -c 6', { count: 6, failcount: 1 }],
    ['-l 0 -1', { offset: 0, length: Number.MAX_SAFE_INTEGER }],
    ['-o XOR -1', { operation: { operator: 'XOR', operand: ONES } }],
    ['-o "and 0xffffffffffffefff"', { operation: { operator: 'AND', operand: 0xffffffffffffefffn } }],
    ['-o EQ -0x2', { operation: { operator: 'EQ', operand: ONES - 1n } }],
    ['-a pio_r -a "DMA_W intr"', { types: ['pio_r', 'dma_w', 'intr'] }],
    ['-a pio -o NO', { types: ['pio_w'] }],
    ['-o LOSE -l 8 8', { types: ['intr'], offset: 0 }],
    ['-f dma', { accChk: 2 }],
    ['-i3 --wait=5 2', { instance: 3, maxWait: 5, reportInterval: 2 }],
  ])('reads %s', (words, expected) => {
    expect(parseErrdef(`-n foo ${words}`)).toMatchObject(expected);
  });

  test.each([
    ['-a pio_r -o NO', /operator NO does not apply to pio_r/],
    ['-a intr -o EQ 1', /operator EQ does not apply to intr/],
    ['-o XRO 1', /did you mean "XOR"/],
    ['-o DELAY', /needs an operand/],
    ['-c 09', /not a number/],
    ['-o EQ 0x10000000000000000', /64 bits/],
    ['-r -2', /-1 means all/],
    ['-f 7', /-f takes/],
    ['-c', /needs a value/],
    ['-c 1 2 3', /"3" belongs to no flag/],
    ['--acess pio', /did you mean "--access"/],
    ['-a log', /cannot log/],
    ['-n $(reboot)', /plain words/],
  ])('refuses %s', (words, message) => {
    expect(() => parseErrdef(`-n foo ${words}`)).toThrow(message);
  });

  test('counts from 1 under the rules of illumos, where 0 also means the first access', () => {
    expect([0, 1, 30].map((count) => parseErrdef(`-n foo -c ${count}`, 'illumos').count)).toEqual([0, 0, 29]);
  });

  test('is read back as it was written', () => {
    const line = fc
      .tuple(
        fc.nat(),
        fc.nat(),
        fc.bigInt({ min: 0n, max: ONES }),
        fc.constantFrom('pio', 'dma_r', 'pio_w dma_w'),
      )
      .map(
        ([offset, count, operand, types]) =>
          `-n x -l ${offset} 4 -c ${count} -a ${types} -o OR ${operand} -f 1 -w 9`,
      );
    fc.assert(
      fc.property(
        line,
        fc.string({ minLength: 1 }),
        fc.constantFrom('manual', 'illumos'),
        (text, driver, rules) => {
          const errdef = { ...parseErrdef(text), driver };
          expect(parseErrdef(formatErrdef(errdef, rules), rules)).toEqual(errdef);
        },
      ),
    );
  });

  test('gives a result or an error of ours for any words', () => {
    const words = fc.constantFrom(
      ...'-n -a -o -c -l -r -w -f -x -e -P - -- --range= foo pio log EQ NO -1 0x 0x1 1e3 \' "" "a b" \\'.split(
        ' ',
      ),
    );
    fc.assert(
      fc.property(fc.array(fc.oneof(words, fc.string())), (line) => {
        try {
          expect(parseErrdef(`-n foo ${line.join(' ')}`).types).not.toEqual([]);
        } catch (error) {
          expect(error).toBeInstanceOf(InputError);
        }
      }),
      { numRuns: 2000 },
    );
  });
});

describe('logging flags', () => {
  test.each(['-a log pio', '-p rare', '-s 1', '-x', '-C hello', '-e fixup'])('%s implies logging', (line) => {
    expect(flags(line).log).toBe(true);
  });

  test('-e takes the rest of the line', () => {
    expect(flags('-p onebyte median -e fixup arg -now -n')).toMatchObject({
      policy: ['onebyte', 'median'],
      fixup: ['fixup', 'arg', '-now', '-n'],
    });
  });

  test.each([
    ['-a log', { wrap: false, timestamps: true, split: false, size: undefined }],
    ['-x -s 3', { wrap: true, timestamps: true, split: false }],
    ['-xr', { wrap: false, split: true }],
    ['-x w~t', { wrap: true, timestamps: false }],
    ['-c 10', { size: 10 }],
    ['-c 10 0', { size: 10 }],
    ['-c 10 5', { size: 14 }],
  ])('reads %s', (line, expected) => {
    expect(logSettingsFrom(flags(line))).toMatchObject(expected);
  });
});
