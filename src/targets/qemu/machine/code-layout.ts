// Where the driver's code lies in a guest, and which of it ran as the modules were loaded.
import { readBytes } from '../../../support/files.js';
import { sectionsOf, symbolsOf } from '../host/elf.js';
import { keptName } from '../modules/kept-sections.js';
import { moduleName } from '../modules/module-files.js';
import { codeSectionsOf } from '../source/module-code.js';
import { type Bytes, type CodeBlock, isWithin, type Range } from '../tap/kernel-tap.js';

const SECTION_LINE = /^\/sys\/module\/(.+)\/sections\/(.+):(0x[\da-f]+)$/gm;
const INIT_FUNCTION = 'init_module';

interface PlacedSection extends Range {
  readonly module: string;
  /** Of its first byte, in the measured code. */
  readonly position: number;
  /** Whether the kernel freed it once the module had loaded. */
  readonly isFreed: boolean;
}

export class CodeLayout {
  /** The `codeSectionsOf` each counted module. One that is not loaded lies at 0. */
  readonly sections: readonly PlacedSection[];
  private readonly addresses: ReadonlyMap<string, bigint>;

  /** @param listing what `LIST_SECTIONS` printed */
  constructor(
    counted: readonly string[],
    readonly listing: string,
  ) {
    this.addresses = new Map(
      [...listing.matchAll(SECTION_LINE)].map(([, module, name, at = '']) => [
        `${module} ${name}`,
        BigInt(at),
      ]),
    );
    let end = 0;
    this.sections = counted.flatMap((file) =>
      codeSectionsOf(readBytes(file)).map(({ name, size }) => {
        const module = moduleName(file);
        const kept = this.addresses.get(`${module} ${keptName(name)}`);
        const start = kept ?? this.addresses.get(`${module} ${name}`) ?? 0n;
        end += size;
        return {
          module,
          start,
          end: start + BigInt(size),
          position: end - size,
          isFreed: kept === undefined,
        };
      }),
    );
  }

  /** For the tap. Another module may lie where a freed section was. */
  get lastingRanges(): Range[] {
    return this.sections.map(({ start, end, isFreed }) =>
      isFreed ? { start: 0n, end: end - start } : { start, end },
    );
  }

  /**
   * Each module's start-up code may take the addresses of the last one's, so a block is of the module whose init
   * function began last.
   * @param modules all that the guest loads, in that order
   * @param startsInstruction tells that of a position in the measured code
   */
  bytesIn(
    log: readonly CodeBlock[],
    modules: readonly string[],
    startsInstruction: (position: number) => boolean,
  ): Bytes[] {
    const lasting = this.sections.filter(({ isFreed }) => !isFreed);
    const ran: (Bytes | undefined)[][] = [];
    const left = [...log];
    for (const file of modules.toReversed()) {
      const init = this.initOf(file);
      if (!init) continue;
      const own = this.sections.filter(
        ({ module, start }) => module === moduleName(file) && start === init.start,
      );
      // A module that refused to load has left no addresses, but its blocks are in the log too.
      const fits = ({ lastInstruction: address, end }: CodeBlock): boolean => {
        const [position] = bytesOf({ address, end }, own) ?? [];
        return position === undefined || startsInstruction(position);
      };
      const first = left.findLastIndex((block) => block.address === init.entry && fits(block));
      const blocks = first < 0 ? [] : left.splice(first);
      ran.push(blocks.map((block) => bytesOf(block, isWithin(init, block.address) ? own : lasting)));
    }
    return [...left.map((block) => bytesOf(block, lasting)), ...ran.flat()].filter(
      (bytes) => bytes !== undefined,
    );
  }

  /** The section that holds a module's init function, and the address of that. */
  private initOf(file: string): (Range & { readonly entry: bigint }) | undefined {
    const init = symbolsOf(sectionsOf(readBytes(file))).find(({ name }) => name === INIT_FUNCTION);
    const start = this.addresses.get(`${moduleName(file)} ${init?.section?.name}`);
    if (!init?.section || start === undefined) return undefined;
    return { start, end: start + BigInt(init.section.size), entry: start + BigInt(init.offset) };
  }
}

function bytesOf(
  { address, end }: Pick<CodeBlock, 'address' | 'end'>,
  sections: readonly PlacedSection[],
): Bytes | undefined {
  const section = sections.find((each) => isWithin(each, address));
  if (!section) return undefined;
  const positionOf = (at: bigint): number => section.position + Number(at - section.start);
  return [positionOf(address), positionOf(end < section.end ? end : section.end)];
}
