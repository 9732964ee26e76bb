// A module without MODULE_DEVICE_TABLE has no aliases, but its `struct pci_driver` still points to its IDs.
import { type Relocation, relocationsOf, sectionsOf, symbolsOf } from '../host/elf.js';

/** Of `struct pci_device_id`, since Linux 5.15 and before it. */
const ENTRY_SIZES = [40, 32];
const ANY_ID = 0xffff_ffff;

/** The table's entries, spelled as aliases. */
export function idTableOf(module: Buffer): string[] {
  const sections = sectionsOf(module);
  const symbols = symbolsOf(sections);
  return sections
    .filter(({ name }) => /^(\.ref)?\.data/.test(name))
    .flatMap(({ name }) => {
      const pointers = new Map(relocationsOf(sections, symbols, name).map((each) => [each.offset, each]));
      // The structure has its name, its table and its probe in a row.
      return [...pointers.values()].flatMap((table) => {
        const [driverName, probe] = [pointers.get(table.offset - 8), pointers.get(table.offset + 8)];
        const isDriver = /^[ -~]+\0/.test(bytesAt(driverName).toString('latin1', 0, 64)) && isCode(probe);
        return isDriver && !isCode(table) ? entriesIn(bytesAt(table)) : [];
      });
    });
}

/** A probe may also be a library's. */
function isCode(pointer: Relocation | undefined): boolean {
  return pointer !== undefined && (pointer.symbol.section?.isCode ?? true);
}

function bytesAt(pointer: Relocation | undefined): Buffer {
  return pointer?.symbol.section?.bytes.subarray(pointer.symbol.offset + pointer.addend) ?? Buffer.alloc(0);
}

function entriesIn(table: Buffer): string[] {
  for (const size of ENTRY_SIZES) {
    const aliases: string[] = [];
    for (let at = 0; at + size <= table.length; at += size) {
      const words = [0, 4, 8, 12, 16, 20].map((field) => table.readUInt32LE(at + field));
      if (words.every((word) => word === 0)) return aliases;
      const [vendor = 0, device = 0, subvendor = 0, subdevice = 0, classCode = 0, mask = 0] = words;
      const ids = [vendor, device, subvendor, subdevice];
      if (vendor === 0 || classCode > 0xff_ffff || ids.some((id) => id > 0xffff && id !== ANY_ID)) break;
      const [v, d, sv, sd] = ids.map((id) => (id === ANY_ID ? '*' : digits(id, 8)));
      const [bc, sc, i] = [16, 8, 0].map((bit) =>
        (mask >> bit) & 0xff ? digits((classCode >> bit) & 0xff, 2) : '*',
      );
      aliases.push(`pci:v${v}d${d}sv${sv}sd${sd}bc${bc}sc${sc}i${i}`);
    }
  }
  return [];
}

function digits(value: number, count: number): string {
  return value.toString(16).padStart(count, '0');
}
