import { readBytes } from '../../../support/files.js';
import { sectionsOf } from '../host/elf.js';

const SIGNED = '~Module signature appended~\n';
const FILE_HEADER = 64;
const SECTION_HEADER = 64;
const ALIGNMENT = 64;

/** A module without its debug information, which only the host reads, and which may be larger than the guest's memory. */
export function guestCopyOf(module: string): Buffer {
  const file = readBytes(module);
  const sections = sectionsOf(file);
  const isDebug = (name: string): boolean => /^(\.rela)?\.debug_/.test(name);
  const isSigned = file.toString('latin1', file.length - SIGNED.length) === SIGNED;
  if (isSigned || !sections.some(({ name }) => isDebug(name))) return file;

  const start = Number(file.readBigUInt64LE(0x28));
  const table = file.subarray(start, start + SECTION_HEADER * sections.length);
  const parts = [file.subarray(0, FILE_HEADER)];
  let length = FILE_HEADER;
  for (const [index, { name, bytes }] of sections.entries()) {
    if (index === 0) continue;
    const kept = isDebug(name) ? Buffer.alloc(0) : bytes;
    table.writeBigUInt64LE(BigInt(length), SECTION_HEADER * index + 0x18);
    if (isDebug(name)) table.writeBigUInt64LE(0n, SECTION_HEADER * index + 0x20);
    const padding = Buffer.alloc(-kept.length & (ALIGNMENT - 1));
    parts.push(kept, padding);
    length += kept.length + padding.length;
  }
  file.writeBigUInt64LE(BigInt(length), 0x28);
  return Buffer.concat([...parts, table]);
}
