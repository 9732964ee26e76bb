import { sourceFunctionOf } from '../../../access/caller.js';
import { readBytes } from '../../../support/files.js';
import { groupBy } from '../../../support/group.js';
import { hex } from '../../../support/text.js';
import type { Frame } from '../diagnose/stacks.js';
import { functionsOf } from '../host/elf.js';
import { keptName } from '../modules/kept-sections.js';
import { moduleName } from '../modules/modules.js';
import type { Range } from '../tap/kernel-tap.js';
import type { CallerLookup } from '../tap/wire.js';

/** Prints where each module's code was loaded. All of /proc/kallsyms would take the guest seconds. */
export const LIST_SECTIONS = 'grep -sH . /sys/module/*/sections/.*text*';

/** These make an access on behalf of their caller. */
export const ACCESSOR =
  /^(io(read|write)\d+\w*|_*mem(cpy|set)_(from|to)?io|__io(read|write)\d+_copy|string_memcpy_\w+io)\b/;

const KERNEL_SPACE = 0xffff_ffff_0000_0000n;

interface FunctionRange {
  readonly name: string;
  readonly module?: string;
  readonly start: number;
  readonly end: number;
}

/** Names the functions of the guest. Addresses are given by their low 32 bits. */
export class SymbolTable {
  private sorted: FunctionRange[] | undefined;
  private bySourceName: Map<string, FunctionRange[]> | undefined;
  private readonly frames = new Map<number, Frame | undefined>();

  private kernelListing = '';

  /** @param sections what `LIST_SECTIONS` printed */
  constructor(
    private readonly modules: readonly string[],
    readonly sections = '',
  ) {}

  readonly callerOf: CallerLookup = (instruction, returnAddress) => {
    const place = this.placeOf(instruction);
    return place === undefined || ACCESSOR.test(place) ? this.placeOf(returnAddress) : place;
  };

  /** For a driver that is built in. @param listing the functions' lines of /proc/kallsyms */
  includeKernel(listing: string): void {
    if (listing === this.kernelListing) return;
    this.kernelListing = listing;
    this.sorted = this.bySourceName = undefined;
    this.frames.clear();
  }

  /** `cp_rx_poll+0x4c` */
  placeOf(address: number | bigint): string | undefined {
    return this.frameOf(address)?.place;
  }

  frameOf(whole: number | bigint): Frame | undefined {
    const address = typeof whole === 'bigint' ? Number(BigInt.asUintN(32, whole)) : whole;
    if (address !== 0 && !this.frames.has(address)) {
      const found = this.functionAt(address);
      const place = found && `${found.name}+${hex(address - found.start)}`;
      this.frames.set(
        address,
        place ? { name: sourceFunctionOf(place), place, module: found.module } : undefined,
      );
    }
    return this.frames.get(address);
  }

  isFunctionOf(module: string, name: string): boolean {
    return this.functions.some((each) => each.name === name && each.module === module);
  }

  /** Where a function of the source lies. The compiler may have cut it into pieces. */
  piecesOf(name: string): Range[] {
    this.bySourceName ??= groupBy(this.functions, (each) => sourceFunctionOf(each.name));
    return (this.bySourceName.get(name) ?? []).map(({ start, end }) => ({
      start: KERNEL_SPACE + BigInt(start),
      end: KERNEL_SPACE + BigInt(end),
    }));
  }

  private get functions(): FunctionRange[] {
    this.sorted ??= [...this.kernelFunctions(), ...this.moduleFunctions()].sort((a, b) => a.start - b.start);
    return this.sorted;
  }

  private functionAt(address: number): FunctionRange | undefined {
    const { functions } = this;
    let low = 0;
    for (let high = functions.length; high - low > 1; ) {
      const middle = (low + high) >> 1;
      if ((functions[middle]?.start ?? 0) <= address) low = middle;
      else high = middle;
    }
    const found = functions[low];
    return found && address >= found.start && address < found.end ? found : undefined;
  }

  private kernelFunctions(): FunctionRange[] {
    const listed = [...this.kernelListing.matchAll(/^f{8}(\w{8}) [tw] (\S+)$/gim)];
    return listed.map(([, start, name = ''], index) => ({
      name,
      start: Number(`0x${start}`),
      end: Number(`0x${listed[index + 1]?.[1] ?? start}`),
    }));
  }

  private moduleFunctions(): FunctionRange[] {
    const listed = this.sections.matchAll(/^\/sys\/module\/(.+)\/sections\/(.+):0xf{8}(\w{8})$/gm);
    const starts = new Map(
      [...listed].map(([, module, section, start]) => [`${module} ${section}`, Number(`0x${start}`)]),
    );
    return this.modules.flatMap((file) => {
      const module = moduleName(file);
      return functionsOf(readBytes(file)).flatMap(({ name, section, offset, size }) => {
        // The kernel frees a module's start-up code, and may load another module there.
        const base = starts.get(`${module} ${keptName(section)}`);
        return base === undefined ? [] : { name, module, start: base + offset, end: base + offset + size };
      });
    });
  }
}
