import type { LearnedDevice } from '../targets/qemu/index.js';

/** Takes away as many rules as leave the device good enough: first in large runs, and in the end one by one. */
export async function shrink(
  device: LearnedDevice,
  isGood: (smaller: LearnedDevice) => Promise<boolean>,
  longestRun: number = device.rules.length,
): Promise<LearnedDevice> {
  let smallest = device;
  const consider = async (smaller: LearnedDevice): Promise<void> => {
    if (await isGood(smaller)) smallest = smaller;
  };
  for (let run = longestRun; run >= 1; run = Math.min(run >> 1, smallest.rules.length)) {
    for (let end = smallest.rules.length; end > 0; end -= run) {
      const start = Math.max(end - run, 0);
      await consider({ ...smallest, rules: smallest.rules.toSpliced(start, end - start) });
    }
  }
  // A rule that asks for less outlives more changes to the driver.
  for (const [index, rule] of smallest.rules.entries()) {
    if (rule.after)
      await consider({ ...smallest, rules: smallest.rules.with(index, { ...rule, after: undefined }) });
  }
  if (smallest.interrupts > 0) await consider({ ...smallest, interrupts: 0 });
  return smallest;
}
