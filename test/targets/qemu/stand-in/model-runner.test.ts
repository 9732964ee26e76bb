import { expect, test } from 'vitest';
import { ModelRunner } from '../../../../src/targets/qemu/stand-in/model-runner.js';

/** A write adds a byte of host memory to a sum, 10 µs later. */
const model = {
  resetLoopGuard: () => {},
  create: (bus) => {
    let sum = 0;
    return {
      registerSets: [8],
      read: (_, offset) => sum + offset,
      write: (_, __, ___, address) =>
        bus.after(10, () => {
          sum += bus.readMemory(address, 1)[0];
          bus.interrupt();
        }),
    };
  },
};

test('a restored model has its state and its timers, and has touched the guest no second time', () => {
  const seen = [];
  const runner = new ModelRunner(model, {
    interrupt: () => seen.push('interrupt'),
    readMemory: (address) => seen.push('read') && Uint8Array.of(address),
  });
  const access = (kind, time, value = 0n, size = 4) =>
    runner.call({ kind, time, set: 0, offset: 0, size, value });
  runner.create(0);
  access('write', 0, 3n);
  access('write', 20, 4n);
  runner.save();
  for (let subtest = 0; subtest < 2; subtest++) {
    seen.length = 0;
    runner.restore();
    expect([seen, runner.nextTimer, access('read', 25)]).toEqual([[], 30, 3n]);
    expect(access('read', 30, 0n, 8)).toBe((11n << 32n) | 7n);
    expect(seen).toEqual(['read', 'interrupt']);
  }
});
