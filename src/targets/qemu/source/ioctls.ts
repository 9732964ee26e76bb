// The numbers of a module's ioctls, as far as its code compares with them.
import { readBytes } from '../../../support/files.js';
import { functionsOf } from '../host/elf.js';
import { findTool, runTool } from '../host/tools.js';

const HANDLER = /ioctl/i;
const MOST_HANDLERS = 24;
const MOST_NUMBERS = 96;
/** A `switch` over neighbouring numbers subtracts the first, and compares what is left with their count. */
const RANGE = /(?:(sub|add) +\$|lea +)(-?0x\w+)\S*\n(?:.*\n)?.*\tcmp +\$(0x\w\w?),/g;
const COMPARISON = /\tcmpl? +\$(0x\w+),/g;

export async function ioctlsOf(module: string): Promise<number[]> {
  const handlers = functionsOf(readBytes(module)).filter(
    ({ name }) => HANDLER.test(name) && !name.includes('.cold'),
  );
  const numbers = new Set<number>();
  for (const { name } of findTool('objdump') ? handlers.slice(0, MOST_HANDLERS) : []) {
    const command = ['objdump', `--disassemble=${name}`, '--no-show-raw-insn', module] as const;
    for (const number of ioctlsIn(await runTool(command, `objdump cannot read ${module}:`)))
      numbers.add(number);
  }
  return [...numbers].slice(0, MOST_NUMBERS);
}

/** @param listing as objdump prints it */
export function ioctlsIn(listing: string): number[] {
  const wordOf = (digits: string): number =>
    Number(BigInt.asUintN(32, digits.startsWith('-') ? -BigInt(digits.slice(1)) : BigInt(digits)));
  const compared = [...listing.matchAll(COMPARISON)].map(([, digits = '0']) => wordOf(digits));
  const inRanges = [...listing.matchAll(RANGE)].flatMap(([, operation, digits = '0', last = '0']) => {
    const first = operation === 'sub' ? wordOf(digits) : -wordOf(digits) >>> 0;
    return Array.from({ length: Number(last) + 1 }, (_, index) => first + index);
  });
  return [...compared, ...inRanges].filter(isIoctl);
}

/** It has a type, and a size just where it has a direction. */
function isIoctl(number: number): boolean {
  const [direction, size, type] = [number >>> 30, (number >>> 16) & 0x3fff, (number >>> 8) & 0xff];
  return type !== 0 && size !== 0x3fff && (direction === 0) === (size === 0);
}
