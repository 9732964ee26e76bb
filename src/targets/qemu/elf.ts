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
}

const SECTION_HEADER = 64;
const SYMBOL = 24;
const FUNCTION = 2;

/** The sections of a 64-bit little-endian ELF file, by their numbers. */
export function sectionsOf(file: Buffer): Section[] {
  const table = file.readUInt32LE(0x28);
  const contentOf = (number: number): Buffer => {
    const start = file.readUInt32LE(table + SECTION_HEADER * number + 0x18);
    return file.subarray(start, start + file.readUInt32LE(table + SECTION_HEADER * number + 0x20));
  };
  const names = contentOf(file.readUInt16LE(0x3e));
  return Array.from({ length: file.readUInt16LE(0x3c) }, (_, number) => {
    const nameBytes = stringAt(names, file.readUInt32LE(table + SECTION_HEADER * number));
    return { name: nameBytes.toString('latin1'), nameBytes, bytes: contentOf(number) };
  });
}

/** The functions of a module. Their offsets count from their sections. */
export function functionsOf(file: Buffer): { name: string; section: string; offset: number; size: number }[] {
  const sections = sectionsOf(file);
  const [symbols, names] = ['.symtab', '.strtab'].map(
    (wanted) => sections.find(({ name }) => name === wanted)?.bytes,
  );
  if (!symbols || !names) return [];
  return Array.from({ length: symbols.length / SYMBOL }, (_, index) => SYMBOL * index)
    .filter((at) => (symbols.readUInt8(at + 4) & 0xf) === FUNCTION)
    .map((at) => ({
      name: stringAt(names, symbols.readUInt32LE(at)).toString('latin1'),
      section: sections[symbols.readUInt16LE(at + 6)]?.name ?? '',
      offset: symbols.readUInt32LE(at + 8),
      size: symbols.readUInt32LE(at + 16),
    }));
}

/** A module's values for one of the fields that `modinfo` shows. */
export function moduleInfo(file: Buffer, field: string): string[] {
  const info =
    sectionsOf(file)
      .find(({ name }) => name === '.modinfo')
      ?.bytes.toString() ?? '';
  return info
    .split('\0')
    .flatMap((entry) => (entry.startsWith(`${field}=`) ? entry.slice(field.length + 1) : []));
}

function stringAt(table: Buffer, at: number): Buffer {
  return table.subarray(at, table.indexOf(0, at));
}
