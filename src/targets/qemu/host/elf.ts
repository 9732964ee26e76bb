// 64-bit little-endian ELF files. A damaged one gives what can be read of it, and never an exception.
export function isElf(bytes: Buffer): boolean {
  return bytes.toString('latin1', 0, 4) === '\x7fELF';
}

/** Whether a program names a dynamic loader, which the guest does not have. */
export function isDynamic(bytes: Buffer): boolean {
  return isElf(bytes) && /\/ld-[\w-]+\.so/.test(bytes.toString('latin1', 0, 4096));
}

export interface Section {
  readonly name: string;
  /** Views of the file, so that changing them changes it. */
  readonly nameBytes: Buffer;
  readonly bytes: Buffer;
  readonly isCode: boolean;
  /** In memory. The file has no bytes for a section of zeros. */
  readonly size: number;
}

export interface ElfSymbol {
  readonly name: string;
  readonly isFunction: boolean;
  /** Undefined for a symbol that the file takes from elsewhere. */
  readonly section: Section | undefined;
  /** From the start of its section. */
  readonly offset: number;
  readonly size: number;
}

/** A place in a section that the loader fills with the address `symbol + addend`. */
export interface Relocation {
  readonly offset: number;
  readonly symbol: ElfSymbol;
  readonly addend: number;
  /** A view of its entry in the file. All zeros make the loader pass over it. */
  readonly entry: Buffer;
}

const IDENTIFICATION = '\x7fELF\x02\x01';
const FILE_HEADER = 64;
const SECTION_HEADER = 64;
const SYMBOL = 24;
const RELOCATION = 24;
const FUNCTION = 2;
const NO_BITS = 8;
const EXECUTABLE = 4;

/** The sections, by their numbers. */
export function sectionsOf(file: Buffer): Section[] {
  if (file.length < FILE_HEADER || file.toString('latin1', 0, 6) !== IDENTIFICATION) return [];
  const table = file.subarray(numberAt(file, 0x28)).subarray(0, SECTION_HEADER * file.readUInt16LE(0x3c));
  const headers = entriesOf(table, SECTION_HEADER);
  const contentOf = (header: Buffer | undefined): Buffer =>
    header && header.readUInt32LE(4) !== NO_BITS
      ? file.subarray(numberAt(header, 0x18)).subarray(0, numberAt(header, 0x20))
      : Buffer.alloc(0);
  const names = contentOf(headers[file.readUInt16LE(0x3e)]);
  return headers.map((header) => {
    const nameBytes = stringAt(names, header.readUInt32LE(0));
    const isCode = (header.readUInt8(8) & EXECUTABLE) !== 0;
    return {
      name: nameBytes.toString('latin1'),
      nameBytes,
      bytes: contentOf(header),
      isCode,
      size: numberAt(header, 0x20),
    };
  });
}

/** The symbols, by their numbers. */
export function symbolsOf(sections: readonly Section[]): ElfSymbol[] {
  const names = contentNamed(sections, '.strtab');
  return entriesOf(contentNamed(sections, '.symtab'), SYMBOL).map((entry) => ({
    name: stringAt(names, entry.readUInt32LE(0)).toString('latin1'),
    isFunction: (entry.readUInt8(4) & 0xf) === FUNCTION,
    section: entry.readUInt16LE(6) === 0 ? undefined : sections[entry.readUInt16LE(6)],
    offset: entry.readUInt32LE(8),
    size: entry.readUInt32LE(16),
  }));
}

export function relocationsOf(
  sections: readonly Section[],
  symbols: readonly ElfSymbol[],
  section: string,
): Relocation[] {
  return entriesOf(contentNamed(sections, `.rela${section}`), RELOCATION).flatMap((entry) => {
    const symbol = symbols[entry.readUInt32LE(12)];
    return symbol ? { offset: entry.readUInt32LE(0), symbol, addend: entry.readInt32LE(16), entry } : [];
  });
}

/** The functions of a module. Their offsets count from their sections. */
export function functionsOf(file: Buffer): { name: string; section: string; offset: number; size: number }[] {
  const functions = symbolsOf(sectionsOf(file)).filter(({ isFunction }) => isFunction);
  const isSecondName = (one: ElfSymbol): boolean =>
    /^(init|cleanup)_module$/.test(one.name) &&
    functions.some((other) => other !== one && other.section === one.section && other.offset === one.offset);
  return functions
    .filter((each) => !isSecondName(each))
    .map(({ name, section, offset, size }) => ({ name, section: section?.name ?? '', offset, size }));
}

/** Of all the symbols of a module, defined or not. */
export function symbolNamesOf(file: Buffer): string[] {
  const names = sectionsOf(file).find(({ name }) => name === '.strtab');
  return names?.bytes.toString('latin1').split('\0') ?? [];
}

/** A module's values for one of the fields that `modinfo` shows. */
export function moduleInfo(file: Buffer, field: string): string[] {
  return contentNamed(sectionsOf(file), '.modinfo')
    .toString()
    .split('\0')
    .flatMap((entry) => (entry.startsWith(`${field}=`) ? entry.slice(field.length + 1) : []));
}

function contentNamed(sections: readonly Section[], wanted: string): Buffer {
  return sections.find(({ name }) => name === wanted)?.bytes ?? Buffer.alloc(0);
}

/** Leaves out an entry that is cut short. */
function entriesOf(table: Buffer, size: number): Buffer[] {
  return Array.from({ length: Math.floor(table.length / size) }, (_, index) =>
    table.subarray(size * index, size * (index + 1)),
  );
}

function numberAt(bytes: Buffer, at: number): number {
  return Number(bytes.readBigUInt64LE(at));
}

/** Longer than any name that Linux allows, so that a table with no zeros costs little. */
const LONGEST_NAME = 1024;

function stringAt(table: Buffer, at: number): Buffer {
  const rest = table.subarray(at, at + LONGEST_NAME);
  const end = rest.indexOf(0);
  return end < 0 ? rest : rest.subarray(0, end);
}
