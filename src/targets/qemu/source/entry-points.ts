// The functions that a module hands to others, by putting their addresses into a table or an argument.
import { sourceFunctionOf } from '../../../access/caller.js';
import { type Relocation, relocationsOf, type Section, sectionsOf, symbolsOf } from '../host/elf.js';

/** Other sections list places in the code for the kernel's own use. */
const TABLES = /^(\.init|\.ref)?\.(data|rodata)\b/;
/** The types R_X86_64_64 and R_X86_64_32S. Calls and jumps are relative. */
const ABSOLUTE = [1, 11];

export function entryPointsOf(module: Buffer): Set<string> {
  const sections = sectionsOf(module);
  const symbols = symbolsOf(sections);
  const keyOf = (section: Section | undefined, offset: number): string => `${section?.name} ${offset}`;
  const isAbsolute = ({ entry }: Relocation): boolean => ABSOLUTE.includes(entry.readUInt32LE(8));
  const taken = new Set(
    sections
      .filter(({ name, isCode }) => isCode || TABLES.test(name))
      .flatMap(({ name }) => relocationsOf(sections, symbols, name).filter(isAbsolute))
      .map(({ symbol, addend }) => keyOf(symbol.section, symbol.offset + addend)),
  );
  return new Set(
    symbols
      // A table of jumps may lead into the cold part of a function.
      .filter(({ isFunction, name }) => isFunction && !name.includes('.cold'))
      .filter(({ section, offset }) => taken.has(keyOf(section, offset)))
      .map(({ name }) => sourceFunctionOf(name)),
  );
}
