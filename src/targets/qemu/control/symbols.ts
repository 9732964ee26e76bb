import { readBytes } from '../../../support/files.js';
import { hex } from '../../../support/text.js';
import { moduleName } from '../build/modules.js';
import { functionsOf } from '../elf.js';
import type { CallerLookup } from './wire.js';

/** Prints where each module's code was loaded. All of /proc/kallsyms would take the guest seconds. */
export const LIST_SECTIONS = 'grep -sH . /sys/module/*/sections/.*text*';

/** These make an access on behalf of their caller. */
const ACCESSOR =
  /^(io(read|write)\d+\w*|_*mem(cpy|set)_(from|to)?io|__io(read|write)\d+_copy|string_memcpy_\w+io)\b/;

interface FunctionRange {
  readonly name: string;
  readonly start: number;
  readonly end: number;
}

/** Names the functions of the guest. Addresses are given by their low 32 bits. */
export class SymbolTable {
  private sorted: FunctionRange[] | undefined;
  private readonly places = new Map<number, string | undefined>();

  private kernelListing = '';

  /** @param sections what `LIST_SECTIONS` printed */
  constructor(
    private readonly modules: readonly string[],
    private readonly sections = '',
  ) {}

  readonly callerOf: CallerLookup = (instruction, returnAddress) => {
    const place = this.placeOf(instruction);
    return place === undefined || ACCESSOR.test(place) ? this.placeOf(returnAddress) : place;
  };

  /** For a driver that is built in. @param listing the functions' lines of /proc/kallsyms */
  includeKernel(listing: string): void {
    if (listing === this.kernelListing) return;
    this.kernelListing = listing;
    this.sorted = undefined;
    this.places.clear();
  }

  /** `cp_rx_poll+0x4c` */
  placeOf(address: number): string | undefined {
    if (address !== 0 && !this.places.has(address)) {
      this.sorted ??= [...this.kernelFunctions(), ...this.moduleFunctions()].sort(
        (a, b) => a.start - b.start,
      );
      const found = this.sorted.findLast(({ start }) => start <= address);
      this.places.set(
        address,
        found && address < found.end ? `${found.name}+${hex(address - found.start)}` : undefined,
      );
    }
    return this.places.get(address);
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
        const base = section.startsWith('.init') ? undefined : starts.get(`${module} ${section}`);
        return base === undefined ? [] : { name, start: base + offset, end: base + offset + size };
      });
    });
  }
}
