import { expect, it } from 'vitest';
import { describeFault } from '../../src/report/fault-text.js';

const read = { type: 'pio_r', handle: 1, offset: 0x20, real: '0x1', corrupted: '0xff' };
const interrupt = { type: 'intr', handle: 0, offset: 0 };

it.each([
  ['-o EQ 0xff', read, 'pio_r at 0x20 of register set 1: 0x1 became 0xff'],
  ['-c 0 0x7fffffff', read, '0x1 became 0xff, and faulted from then on'],
  ['-c 2 3', read, '0x1 became 0xff, first of up to 3 faults'],
  ['-f 1 -o OR 0', { ...read, corrupted: '0x1' }, '0x1 unchanged, handle check fails'],
  ['-o NO', { ...read, type: 'pio_w', corrupted: undefined }, '0x1 never reached the device'],
  ['-a intr', interrupt, 'interrupt 0: lost'],
  ['-o DELAY 1000', interrupt, 'interrupt 0: delayed by 1,000 microseconds'],
  ['-o EXTRA 0xfff', interrupt, 'interrupt 0: 4,095 extra interrupts'],
])('says what %s did', (flags, fault, words) => {
  expect(describeFault({ errdef: `-n foo ${flags}`, fault })).toContain(words);
});
