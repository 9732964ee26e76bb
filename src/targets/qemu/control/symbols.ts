import { readBytes } from '../../../support/files.js';
import { hex } from '../../../support/text.js';
import { moduleName } from '../build/modules.js';
import { functionsOf } from '../elf.js';
import type { CallerLookup } from './wire.js';

/** Prints where each module's code was loaded. All of /proc/kallsyms would take the guest seconds. */
export const LIST_SECTIONS = 'grep -sH . /sys/module/*/sections/.*text*';

/** Where the guest's code lies. */
export interface CodeAddresses {
  /** What `LIST_SECTIONS` printed. */
  readonly sections?: string | undefined;
  /** The host's copy of /proc/kallsyms, which is taken only where the driver is built in. */
  readonly kallsymsFile?: string | undefined;
}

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

  constructor(
    private readonly modules: readonly string[],
    private readonly addresses: CodeAddresses = {},
  ) {}

  readonly callerOf: CallerLookup = (instruction, returnAddress) => {
    const place = this.placeOf(instruction);
    return place === undefined || ACCESSOR.test(place) ? this.placeOf(returnAddress) : place;
  };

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
    const { kallsymsFile } = this.addresses;
    const listed = kallsymsFile
      ? [
          ...readBytes(kallsymsFile)
            .toString()
            .matchAll(/^f{8}(\w{8}) [tw] (\S+)$/gim),
        ]
      : [];
    return listed.map(([, start, name = ''], index) => ({
      name,
      start: Number(`0x${start}`),
      end: Number(`0x${listed[index + 1]?.[1] ?? start}`),
    }));
  }

  private moduleFunctions(): FunctionRange[] {
    const listed = (this.addresses.sections ?? '').matchAll(
      /^\/sys\/module\/(.+)\/sections\/(.+):0xf{8}(\w{8})$/gm,
    );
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
