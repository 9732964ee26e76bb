// A crash may show no frame of the driver's though the driver caused it just now. The tap has seen what it did last.
import { functionOf } from '../../../access/caller.js';
import type { KernelFailure } from '../diagnose/describe-dump.js';
import { KERNEL_PANIC, OOPS } from '../diagnose/dumps.js';
import { type Frame, isUnwound } from '../diagnose/stacks.js';
import { type KernelTap, lastToRun, type RanBlock } from '../tap/kernel-tap.js';
import type { KernelSymbols } from './kernel-symbols.js';
import { goalOfJump, leadsTo } from './tail-calls.js';

/** The instruction by which the modules' code left for where the kernel failed. */
export async function lostCaller(
  { what, frames, detail }: KernelFailure,
  isDrivers: (block: RanBlock) => boolean,
  kernel: KernelSymbols,
  tap: KernelTap,
): Promise<bigint | undefined> {
  if (frames.some(({ module }) => module)) return undefined;
  const blocks = await tap.listBlocks();
  // A copy of a wild length destroys the stack, and a call of a wild pointer leaves one that cannot be followed.
  if ([OOPS.name, KERNEL_PANIC.name].includes(what) && !isUnwound(detail.split('\n'))) {
    const own = lastToRun(blocks.filter(isDrivers));
    return own && own.end === (await tap.newestOpenCall()) ? own.lastInstruction : undefined;
  }
  const last = lastToRun(blocks);
  return last && (await jumpsInto(last, frames, kernel, tap)) ? last.lastInstruction : undefined;
}

/** A function that ends by jumping to another leaves no frame. */
async function jumpsInto(
  { lastInstruction }: RanBlock,
  frames: readonly Frame[],
  kernel: KernelSymbols,
  tap: KernelTap,
): Promise<boolean> {
  const goal = await goalOfJump(lastInstruction, tap);
  if (goal === undefined) return false;
  for (const name of new Set(frames.flatMap(({ name, place }) => [name, functionOf(place)]))) {
    const range = kernel.rangeOf(name);
    if (range && (await leadsTo(goal, range.start, kernel, tap))) return true;
  }
  return false;
}
