import { describe, expect, it } from 'vitest';
import { findingsOf } from '../../src/results/findings.js';
import { everyVerdict, result, suite } from './made-up.js';

const simplest = (...variants) =>
  findingsOf(suite(variants.map((more) => result('crash', more))))[0].simplest.subtest;

describe('findings', () => {
  it('holds only failures, the worst verdict first', () => {
    const verdicts = findingsOf(everyVerdict()).map(({ verdict }) => verdict);
    expect(verdicts).toEqual(['crash', 'hang', 'jabber', 'leak', 'no-impact', 'outage']);
  });

  it('groups by verdict and title, the larger group first', () => {
    const results = [
      result('hang', { title: 'a' }),
      result('crash', { title: 'a' }),
      result('crash', { title: 'b' }),
      result('crash', { title: 'b' }),
    ];
    const found = findingsOf(suite(results)).map(({ verdict, title, failures }) => [
      verdict,
      title,
      failures.length,
    ]);
    expect(found).toEqual([
      ['crash', 'b', 2],
      ['crash', 'a', 1],
      ['hang', 'a', 1],
    ]);
  });

  it('prefers one fault, then the earliest, then the fewest bits, then the first', () => {
    expect(simplest({ counts: '0 0x7fffffff' }, { counts: '9 1', flip: 0xff })).toBe(2);
    expect(simplest({ counts: '9 1' }, { counts: '2 1', flip: 0xff })).toBe(2);
    expect(simplest({ flip: 0x3 }, { flip: 0x8000 })).toBe(2);
    expect(simplest({ flip: 0x2 }, { flip: 0x1 })).toBe(1);
  });

  it('prefers one word of a transfer to all of it', () => {
    expect(simplest({ type: 'dma_r', length: 0x600 }, { type: 'dma_r', length: 8, flip: 0xff })).toBe(2);
    expect(simplest({ type: 'dma_r', length: 0 }, { type: 'dma_r', length: 0x600 })).toBe(2);
  });

  it('takes a line that it cannot read last', () => {
    expect(simplest({ errdef: '-n "' }, { counts: '5 5' })).toBe(2);
    expect(simplest({ errdef: '-n "' }, { errdef: '-z' })).toBe(1);
  });

  it('replays the simplest failure', () => {
    const [finding] = findingsOf(suite([result('leak', { counts: '3 1' }), result('leak')]));
    expect(finding.replay).toBe('th run foo.test.1 --only foo.0:2');
  });
});
