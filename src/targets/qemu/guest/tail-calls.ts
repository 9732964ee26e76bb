import type { KernelTap } from '../tap/kernel-tap.js';
import type { KernelSymbols } from './kernel-symbols.js';

const JUMP = 0xe9;
const JUMP_LENGTH = 5;
const MOST_JUMPS = 4;

/** Where this instruction jumps to, if it is a jump that can reach the kernel from a module. */
export async function goalOfJump(instruction: bigint, tap: KernelTap): Promise<bigint | undefined> {
  const end = instruction + BigInt(JUMP_LENGTH);
  const code = await tap.read({ start: instruction, end });
  return code[0] === JUMP ? end + BigInt(code.readInt32LE(1)) : undefined;
}

/** Whether the kernel's function at `start` is the one at `goal`, or ends by jumping there, which leaves no frame of it. */
export async function leadsTo(
  start: bigint,
  goal: bigint,
  symbols: KernelSymbols,
  tap: KernelTap,
): Promise<boolean> {
  let reached = [start];
  for (let jumps = 0; jumps < MOST_JUMPS && !reached.includes(goal); jumps++) {
    const next = new Set<bigint>();
    for (const range of reached.flatMap((address) => symbols.rangeAt(address) ?? [])) {
      const code = await tap.read(range);
      for (let at = 0; at + JUMP_LENGTH <= code.length; at++)
        if (code[at] === JUMP) next.add(range.start + BigInt(at + JUMP_LENGTH + code.readInt32LE(at + 1)));
    }
    reached = [...next];
  }
  return reached.includes(goal);
}
