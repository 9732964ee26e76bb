import { expect, test } from 'vitest';
import { SteeredQueue } from '../../src/run/subtest-queue.js';

/** Ten faults on each of three registers, in turns. */
const SUBTESTS = Array.from({ length: 30 }, (_, index) => ({
  script: 'd.0',
  subtest: index + 1,
  errdef: `-n d -r 0 -l ${4 * (index % 3)} 4 -a pio_r -c ${index} 1`,
}));
const registerOf = ({ subtest }) => (subtest - 1) % 3;

/** The registers in the order of their faults, where `beyond` gives the code that each ran. */
function orderWhere(beyond) {
  const queue = new SteeredQueue(SUBTESTS);
  const taken = [];
  while (queue.length > 0) {
    const [id] = queue.take(1);
    taken.push(id);
    queue.learnFrom([{ ...id, verdict: 'undetected', code: { beyond: beyond(id) } }]);
  }
  expect(new Set(taken)).toEqual(new Set(SUBTESTS));
  return taken.map(registerOf).join('');
}

test('a fault that runs new code brings its kin forward, and the same code again does not', () => {
  expect(orderWhere((id) => (registerOf(id) === 1 ? [5, 1] : []))).toMatch(/^0111202020/);
});

test('faults that keep running nothing new go to the end', () => {
  expect(orderWhere((id) => (id.subtest === 18 ? [5, 1] : []))).toMatch(/^(012){6}222200001111$/);
});
