import { expect, test } from 'vitest';
import { describeFigures, figuresOf } from '../../src/report/code/figures.js';
import { reachOf } from '../../src/report/code/reach.js';

test('code that only the trials of learning ran is counted, and told apart', () => {
  const map = { functions: [{ name: 'probe', module: 'd' }], files: [], pieces: [[10, 0]] };
  const code = { map, faultFree: { id: [0, 4] }, learning: [2, 6] };
  const results = [{ verdict: 'undetected', code: { faultFree: 'id', beyond: [4, 1] } }];
  const figures = figuresOf(reachOf([{ code, results }]));
  expect(figures).toEqual({ total: 10, faultFree: 4, reached: 8, onlyInLearning: 3 });
  expect(describeFigures(figures)).toContain('50% with the faults (80% with the trials of learning)');
});
