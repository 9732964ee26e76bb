// What a module's calls of the PCI core tell of the devices that it wants.
import { hex } from '../../../support/text.js';
import { BAR_COUNT } from '../../../trace/pci.js';
import { type ElfSymbol, relocationsOf, sectionsOf, symbolsOf } from '../host/elf.js';

/** Libraries, such as comedi's, register a driver on a module's behalf. */
const REGISTERS = /pci\w*_(register_driver|driver_register)|register_pci_driver/;
const LOOKS_UP = /^pci_get_(device|subsys|class|base_class|domain_bus_and_slot|slot)$/;
const LOOKS_UP_BY_ID = /^pci_get_(device|subsys)$/;
const TAKES_A_BAR = /^(pcim?_iomap(_wc)?(_range|_region)?|pci_ioremap(_wc)?_bar|pcim?_request_region)$/;
const TAKES_BARS_BY_MASK = /^(pcim_iomap_regions|pci_request_selected_regions)/;
const ASKS_FOR_VECTORS = /^pci_alloc_irq_vectors/;
/** The opcodes that load a constant into the first and the second argument. */
const [MOV_EDI, MOV_ESI] = [0xbf, 0xbe];
/** In bytes of code, from loading an argument to the call. */
const REACH = 40;

/** A search for a device by its ID. */
export interface Lookup {
  readonly vendor: number;
  readonly device: number;
  /** Where the call returns to, in the form of `Access.caller`. */
  readonly place: string;
}

interface Call {
  readonly place: string;
  /** The first two, where they are constants of 16 bits. */
  readonly arguments: readonly (number | undefined)[];
}

export function registersDriver(module: Buffer): boolean {
  return imports(module, REGISTERS);
}

export function looksForDevices(module: Buffer): boolean {
  return imports(module, LOOKS_UP);
}

export function lookupsIn(module: Buffer): Lookup[] {
  return callsOf(module, LOOKS_UP_BY_ID).flatMap(({ place, arguments: [vendor, device] }) =>
    vendor && vendor < 0xffff && device !== undefined ? { vendor, device, place } : [],
  );
}

/** Whether it will not make do with one interrupt vector. */
export function needsSeveralVectors(module: Buffer): boolean {
  return callsOf(module, ASKS_FOR_VECTORS).some(({ arguments: [, fewest = 1] }) => fewest > 1);
}

/** The BARs that it passes to the PCI core. One that is no constant counts as BAR 0, which looks the same. */
export function barsPassed(module: Buffer): number[] {
  const secondOf = (names: RegExp): number[] => callsOf(module, names).map((call) => call.arguments[1] ?? 0);
  const [numbers, masks] = [secondOf(TAKES_A_BAR), secondOf(TAKES_BARS_BY_MASK)];
  return Array.from({ length: BAR_COUNT }, (_, number) => number).filter(
    (number) => numbers.includes(number) || masks.some((mask) => (mask >> number) & 1),
  );
}

function imports(module: Buffer, names: RegExp): boolean {
  return symbolsOf(sectionsOf(module)).some(({ name, section }) => !section && names.test(name));
}

/** The code is searched and not decoded, so an argument is only a hint. */
function callsOf(module: Buffer, names: RegExp): Call[] {
  if (!imports(module, names)) return [];
  const sections = sectionsOf(module);
  const symbols = symbolsOf(sections);
  return sections
    .filter(({ isCode }) => isCode)
    .flatMap((section) =>
      relocationsOf(sections, symbols, section.name)
        .filter(({ symbol }) => names.test(symbol.name))
        .flatMap(({ offset }) => {
          const holds = (each: ElfSymbol): boolean =>
            each.isFunction &&
            each.section === section &&
            offset >= each.offset &&
            offset < each.offset + each.size;
          const caller = symbols.find(holds);
          if (!caller) return [];
          const before = section.bytes.subarray(Math.max(offset - REACH, caller.offset), offset);
          return {
            place: `${caller.name}+${hex(offset + 4 - caller.offset)}`,
            arguments: [MOV_EDI, MOV_ESI].map((opcode) => lastConstant(before, opcode)),
          };
        }),
    );
}

function lastConstant(code: Buffer, opcode: number): number | undefined {
  for (let at = code.length - 5; at >= 0; at--)
    if (code[at] === opcode && code.readUInt16LE(at + 3) === 0) return code.readUInt16LE(at + 1);
  return undefined;
}
