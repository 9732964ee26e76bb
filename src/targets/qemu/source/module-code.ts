// The instructions of one module, with the function and the line of each.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sourceFunctionOf } from '../../../access/caller.js';
import { digestOfBytes } from '../../../support/digest.js';
import { readBytes } from '../../../support/files.js';
import { hex } from '../../../support/text.js';
import type { CodeFile, CodeFunction, CodePiece } from '../../code.js';
import type { SourcePlace } from '../../machine.js';
import { cached } from '../host/cache.js';
import { functionsOf, type Section, sectionsOf } from '../host/elf.js';
import { runTool } from '../host/tools.js';
import { moduleName } from '../modules/module-files.js';
import { Definitions } from './definitions.js';
import { driverLineOf, linesAt } from './dwarf.js';
import { entryPointsOf } from './entry-points.js';

/** Of the entry in the cache. */
const FORMAT = '3';
/** Bytes of code for one call of objdump, whose listing is held in memory. */
const AT_ONCE = 1 << 19;
/** The kernel puts a trap after each return, against speculation. */
const INSTRUCTION = /^ *([\da-f]+):\t(?!int3)/gm;
/** Room for the kernel to patch, before each function. */
const PADDING = /^__(pfx|cfi)_/;
/** A piece that the compiler has moved out of a function. */
const SPLIT_OFF = /\.(cold|part)\b/;

export interface ModuleCode {
  /** Of the code alone, so it is the same wherever the module was built. */
  readonly digest: string;
  /** For each of `codeSectionsOf`, where its instructions begin. */
  readonly offsets: readonly (readonly number[])[];
  readonly functions: readonly CodeFunction[];
  /** As the compiler named them. */
  readonly files: readonly CodeFile[];
  readonly pieces: readonly CodePiece[];
}

type FunctionSymbol = ReturnType<typeof functionsOf>[number];

/** The sections that run where they lie. The kernel copies alternative instructions out of others. */
export function codeSectionsOf(module: Buffer): Section[] {
  return sectionsOf(module).filter(({ isCode, name, size }) => isCode && size > 0 && /^\..*text/.test(name));
}

/** @param debugFile has the module's line information, if anything has */
export async function moduleCode(module: string, debugFile: string | undefined): Promise<ModuleCode> {
  const key = digestOfBytes(FORMAT, readBytes(module), debugFile ? 'lines' : '');
  const entry = await cached(`code-${moduleName(module)}-${key}`, async (directory) => {
    writeFileSync(join(directory, 'code.json'), JSON.stringify(await analyse(module, debugFile)));
  });
  return JSON.parse(readFileSync(join(entry, 'code.json'), 'utf8'));
}

async function analyse(module: string, debugFile: string | undefined): Promise<ModuleCode> {
  const bytes = readBytes(module);
  const sections = codeSectionsOf(bytes);
  const symbols = functionsOf(bytes);
  const table = new PieceTable(moduleName(module), entryPointsOf(bytes));
  const offsets: number[][] = [];
  for (const { name: section } of sections) {
    const starts: number[][] = [];
    for (const batch of inBatches(distinct(symbols.filter((each) => each.section === section)))) {
      const instructions = await instructionsOf(module, section, batch);
      const addresses = instructions.flat();
      const lines = debugFile ? await linesAt({ file: debugFile, section }, addresses.map(BigInt)) : [];
      let done = 0;
      for (const [index, { name }] of batch.entries()) {
        const own = instructions[index] ?? [];
        table.add(
          name,
          own.map(() => lines[done++] ?? []),
        );
      }
      starts.push(addresses);
    }
    offsets.push(starts.flat());
  }
  return { digest: digestOfBytes(...sections.map((each) => each.bytes)), offsets, ...table.contents };
}

/** In order, and with one name for each. */
function distinct(symbols: readonly FunctionSymbol[]): FunctionSymbol[] {
  let end = 0;
  return symbols
    .filter(({ name, size }) => size > 0 && !PADDING.test(name))
    .sort((a, b) => a.offset - b.offset)
    .filter(({ offset, size }) => {
      if (offset < end) return false;
      end = offset + size;
      return true;
    });
}

function inBatches(symbols: readonly FunctionSymbol[]): FunctionSymbol[][] {
  const batches: FunctionSymbol[][] = [];
  for (const symbol of symbols) {
    const last = batches.at(-1);
    if (last && symbol.offset - (last[0]?.offset ?? 0) < AT_ONCE) last.push(symbol);
    else batches.push([symbol]);
  }
  return batches;
}

/** For each function, where its instructions begin. What fills the gaps between functions is left out. */
async function instructionsOf(
  module: string,
  section: string,
  symbols: readonly FunctionSymbol[],
): Promise<number[][]> {
  const ends = symbols.map(({ offset, size }) => offset + size);
  const range = [
    `--start-address=${hex(symbols[0]?.offset ?? 0)}`,
    `--stop-address=${hex(ends.at(-1) ?? 0)}`,
  ];
  const listing = await runTool(
    [
      'objdump',
      '--disassemble',
      '--disassemble-zeroes',
      '--no-show-raw-insn',
      '-j',
      section,
      ...range,
      module,
    ],
    `objdump cannot read ${module}:`,
  );
  const instructions = symbols.map((): number[] => []);
  let index = 0;
  for (const [, digits = ''] of listing.matchAll(INSTRUCTION)) {
    const offset = Number.parseInt(digits, 16);
    while (offset >= (ends[index] ?? Infinity)) index++;
    if (offset >= (symbols[index]?.offset ?? Infinity)) instructions[index]?.push(offset);
  }
  return instructions;
}

class PieceTable {
  private readonly files = new Map<string, number>();
  private readonly definitions: Definitions[] = [];
  private readonly owners = new Map<string, number>();
  private readonly functions: CodeFunction[] = [];
  private readonly pieces: [count: number, owner: number, file?: number, line?: number][] = [];

  constructor(
    private readonly module: string,
    private readonly entryPoints: ReadonlySet<string>,
  ) {}

  get contents(): Pick<ModuleCode, 'functions' | 'files' | 'pieces'> {
    const files = [...this.files].map(([path, index]) => ({
      path,
      definitions: this.definitions[index]?.list() ?? [],
    }));
    return { functions: this.functions, files, pieces: this.pieces };
  }

  /** @param instructions the lines of each, from the innermost inlined one out */
  add(symbol: string, instructions: readonly (readonly SourcePlace[])[]): void {
    if (instructions.length === 0) return;
    const start = driverLineOf(instructions[0]?.slice(-1) ?? []);
    const owner = this.ownerOf(sourceFunctionOf(symbol), start);
    if (start && !SPLIT_OFF.test(symbol))
      this.definitions[this.fileOf(start)]?.addEntry(sourceFunctionOf(symbol), start.line);
    for (const lines of instructions) {
      const place = driverLineOf(lines);
      const [file, line] = place ? [this.fileOf(place), place.line] : [];
      if (place?.function) this.definitions[file ?? -1]?.addInstruction(place.function, place.line);
      const last = this.pieces.at(-1);
      if (last && last[1] === owner && last[2] === file && last[3] === line) last[0]++;
      else this.pieces.push(file === undefined || line === undefined ? [1, owner] : [1, owner, file, line]);
    }
  }

  private ownerOf(name: string, start: SourcePlace | undefined): number {
    const { module, functions } = this;
    const file = start && this.fileOf(start);
    const key = `${file} ${name}`;
    const owner = this.owners.get(key) ?? functions.length;
    this.owners.set(key, owner);
    // A part that was split off begins further down.
    const line = start && Math.min(start.line, functions[owner]?.line ?? Infinity);
    functions[owner] = { name, module, file, line, isEntryPoint: this.entryPoints.has(name) || undefined };
    return owner;
  }

  private fileOf({ file }: SourcePlace): number {
    const index = this.files.get(file) ?? this.files.size;
    this.files.set(file, index);
    this.definitions[index] ??= new Definitions();
    return index;
  }
}
