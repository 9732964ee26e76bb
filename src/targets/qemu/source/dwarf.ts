import type { PlaceHint } from '../../../injector/incident.js';
import { hex } from '../../../support/text.js';
import type { SourcePlace } from '../../machine.js';
import { ACCESSOR } from '../guest/symbols.js';
import { runTool } from '../host/tools.js';

/** In a module, the address counts from the section. */
export interface CodePlace {
  readonly file: string;
  readonly section?: string;
  readonly address: bigint;
}

interface Instruction {
  /** From the start of its function. */
  readonly offset: number;
  readonly callee: string | undefined;
  readonly lines: SourcePlace[];
}

/** The host limits the length of a command. */
const ADDRESSES_AT_ONCE = 50_000;
const KERNEL_HEADER = /(^|\/)include\/(linux|asm|asm-generic|net|scsi|drm|sound|uapi|vdso)\//;
const ADDRESS_LINE = /^0x[\da-f]+\n/m;
const FUNCTION_AND_LINE = /^(.+)\n(.+):(\d+|\?)/gm;
/** In a module the callee is in a relocation, on the next line. */
const INSTRUCTION =
  /^ *([\da-f]+):\t(?:(?:cs )?callq? +\w+ <([\w.]+)[^>]*>(?:\n.*R_X86_64_\w+\s+([\w.]+))?)?/gm;

/** For each address, the source lines of its instruction, from the innermost inlined one out. */
export async function linesAt(
  code: Omit<CodePlace, 'address'>,
  addresses: readonly bigint[],
): Promise<SourcePlace[][]> {
  const found: SourcePlace[][][] = [];
  for (let done = 0; done < addresses.length; done += ADDRESSES_AT_ONCE) {
    const batch = addresses.slice(done, done + ADDRESSES_AT_ONCE);
    const listing = await read(
      ['addr2line', '--addresses', '--functions', '--inlines', '-e', code.file],
      code,
      batch.map(hex),
    );
    const answers = listing.split(ADDRESS_LINE);
    found.push(batch.map((_, index) => placesIn(answers[index + 1] ?? '')));
  }
  return found.flat();
}

function placesIn(answer: string): SourcePlace[] {
  return [...answer.matchAll(FUNCTION_AND_LINE)].flatMap(([, name, file = '', line]) =>
    Number(line) > 0 ? { file, line: Number(line), function: name } : [],
  );
}

/** `readl` and its kin are inlined from the kernel's headers, and the line that used them says more. */
export function driverLineOf(lines: readonly SourcePlace[]): SourcePlace | undefined {
  return lines.find(({ file }) => !KERNEL_HEADER.test(file));
}

/** One function, which binutils are asked about once, however many of its places are looked up. */
export class FunctionLines {
  private constructor(
    readonly start: CodePlace,
    private readonly instructions: readonly Instruction[],
  ) {}

  static async of(code: CodePlace, size: bigint): Promise<FunctionLines> {
    const range = [`--start-address=${hex(code.address)}`, `--stop-address=${hex(code.address + size)}`];
    const listing = await read(
      ['objdump', '--disassemble', '--reloc', '--no-show-raw-insn', ...range],
      code,
      [code.file],
    );
    const listed = [...listing.matchAll(INSTRUCTION)];
    const addresses = listed.map(([, address]) => BigInt(`0x${address}`));
    const lines = await linesAt(code, addresses);
    return new FunctionLines(
      code,
      listed.map(([, , direct, relocated], index) => ({
        offset: Number((addresses[index] ?? 0n) - code.address),
        callee: relocated ?? direct,
        lines: lines[index] ?? [],
      })),
    );
  }

  /** Those of the instruction that a place stands for. For a return address that is the call before it. */
  at(offset: number, kind: PlaceHint['kind'] | undefined): SourcePlace[] {
    const [before, own] = [offset - 1, offset].map((at) =>
      this.instructions.findLast((each) => each.offset <= at),
    );
    if (kind === 'instruction' || !before) return own?.lines ?? [];
    const { callee } = before;
    const isReturn =
      kind === 'return address' ||
      (callee !== undefined && (kind === 'access' ? ACCESSOR.test(callee) : callee !== '__fentry__'));
    return (isReturn ? before : own)?.lines ?? [];
  }
}

/** A finding stands without its source, so a file that binutils cannot read is as one without DWARF. */
function read(
  command: readonly [string, ...string[]],
  { section }: Pick<CodePlace, 'section'>,
  last: readonly string[],
): Promise<string> {
  return runTool([...command, ...(section ? ['-j', section] : []), ...last], '').catch(() => '');
}
