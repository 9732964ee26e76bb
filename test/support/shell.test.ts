import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { quoteAll, splitWords } from '../../src/support/shell.js';
import { lacksPrograms } from './needs.js';

const word = fc.string({ unit: fc.constantFrom(...'a1 \t\n\r\'"\\$`(){}#;&*?~=!é‘\x1b\x85😀') });

test('splitWords undoes quoteAll, on one line', () => {
  fc.assert(
    fc.property(fc.array(word), (words) => {
      expect(quoteAll(words)).not.toContain('\n');
      expect(splitWords(quoteAll(words))).toEqual(words);
    }),
  );
});

test.each(['a $b', 'a `b`', 'a; b', 'a > b', "a 'b", 'a "$b"', 'a *', 'a\nb'])(
  '%j takes a real shell',
  (text) => {
    expect(splitWords(text)).toBeUndefined();
  },
);

test('a comment ends the words', () => {
  expect(splitWords('-a "pio_r pio_w" x#y # why')).toEqual(['-a', 'pio_r pio_w', 'x#y']);
});

describe.skipIf(lacksPrograms('ksh93', 'mksh'))('real shells', () => {
  test.each(['ksh93', 'mksh', 'bash'])('%s reads quoted words back', (shell) => {
    const words = fc.sample(word, 300);
    const printed = execFileSync(shell, ['-c', `printf '%s\\0' ${quoteAll(words)}`], { encoding: 'utf8' });
    expect(printed.split('\0').slice(0, -1)).toEqual(words);
  });
});
