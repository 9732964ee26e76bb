// `pci_resource_start` and its kin are macros, so a driver's machine code shows which BARs it asks about.
// The code is searched and not decoded, so what is found is a hint that a trial has to bear out.
import { BAR_COUNT } from '../../../trace/pci.js';
import { sectionsOf } from '../host/elf.js';

/** A function of the kernel's that reads the start and the end of a BAR. */
export const READS_A_BAR = 'pci_ioremap_bar';

/** Of `struct resource`. */
const RESOURCE_SIZE = 64;
const [START, END, FLAGS] = [0, 8, 24];
/** In bytes of code, from reading a BAR's end to comparing its size. */
const REACH = 48;
const SMALLEST = 4;
const LARGEST = 2 ** 38;

/** By the number of each BAR that the code asks about, the sizes that it may compare it with. */
export type BarsInCode = ReadonlyMap<number, readonly number[]>;

/** Where `struct pci_dev` has its BARs, from the code of `READS_A_BAR`. */
export function offsetOfBars(code: Buffer): number | undefined {
  const offsets = loadsIn(code).map(({ offset }) => offset);
  return offsets.sort((a, b) => a - b).find((offset) => offsets.includes(offset + END));
}

export function barsInCode(modules: readonly Buffer[], barsAt: number): BarsInCode {
  const bars = new Map<number, number[]>();
  for (const { bytes } of modules.flatMap(sectionsOf).filter(({ isCode }) => isCode)) {
    for (const { offset, next } of loadsIn(bytes)) {
      const number = Math.floor((offset - barsAt) / RESOURCE_SIZE);
      const field = (offset - barsAt) % RESOURCE_SIZE;
      if (number < 0 || number >= BAR_COUNT || ![START, END, FLAGS].includes(field)) continue;
      const sizes = field === END ? sizesIn(bytes.subarray(next, next + REACH)) : [];
      bars.set(number, [...new Set([...(bars.get(number) ?? []), ...sizes])]);
    }
  }
  return bars;
}

/** Each `mov` or `movzx` from a register plus an offset that is too large for one byte. */
function loadsIn(code: Buffer): { offset: number; next: number }[] {
  const loads = code.toString('latin1').matchAll(/[\x8b\xb7][\x80-\xbf]/g);
  return [...loads].flatMap(({ index }) => {
    const hasIndexByte = (code.readUInt8(index + 1) & 7) === 4;
    const next = index + (hasIndexByte ? 7 : 6);
    const offset = next <= code.length ? code.readInt32LE(next - 4) : 0;
    return offset > 0 && offset < 0x2000 ? { offset, next } : [];
  });
}

/** A compiler may compare `end - start` with one less than the size. */
function sizesIn(code: Buffer): number[] {
  const padded = Buffer.concat([code, Buffer.alloc(10)]);
  return [...code.keys()].flatMap((at) => {
    const constant = constantAt(padded, at);
    return [constant, constant + 1].filter(
      (size) => size >= SMALLEST && size <= LARGEST && Number.isInteger(Math.log2(size)),
    );
  });
}

/** The operand of a `cmp` with a register, or of the `movabs` that a large one takes. Otherwise 0. */
function constantAt(code: Buffer, at: number): number {
  const [opcode, second] = [code.readUInt8(at), code.readUInt8(at + 1)];
  if (opcode === 0x3d) return code.readInt32LE(at + 1);
  if (opcode === 0x81 && second >= 0xf8) return code.readInt32LE(at + 2);
  if (opcode === 0x83 && second >= 0xf8) return code.readInt8(at + 2);
  return (opcode & 0xfe) === 0x48 && (second & 0xf8) === 0xb8 ? Number(code.readBigUInt64LE(at + 2)) : 0;
}
