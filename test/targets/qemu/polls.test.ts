import { expect, test } from 'vitest';
import { placeAtPoll } from '../../../src/targets/qemu/diagnose/polls.js';

const lockUp = (place) => ({ kind: 'hang', title: 'lock-up in wait', detail: '', place });
const read = (caller) => ({ type: 'pio_r', caller });

test('a loop that polls has one place, wherever the watchdog strikes and whichever read came last', () => {
  const reads = [read('wait+0x20'), read('wait+0x10')];
  for (const place of ['wait+0x14', 'wait+0x28']) {
    expect(placeAtPoll(lockUp(place), reads).place).toBe('wait+0x10');
    expect(placeAtPoll(lockUp(place), reads.toReversed()).place).toBe('wait+0x10');
  }
});

test.each([
  ['a loop that reads nothing', lockUp('wait+0x14'), []],
  ['a loop that only writes', lockUp('wait+0x14'), [{ type: 'pio_w', caller: 'wait+0x10' }]],
  ["a loop beside another function's reads", lockUp('wait+0x14'), [read('handler+0x10')]],
  ['a crash', { ...lockUp('wait+0x14'), kind: 'crash' }, [read('wait+0x10')]],
])('%s keeps its place', (_, failure, accesses) => {
  expect(placeAtPoll(failure, accesses).place).toBe('wait+0x14');
});
