import { readBytes } from '../../../support/files.js';
import type { PciInfo } from '../../../trace/pci.js';
import { moduleInfo } from '../host/elf.js';
import { lookupsIn, registersDriver } from './calls-in-code.js';
import { idTableOf } from './id-table.js';

/** The devices that one line of a driver's ID table matches. What it leaves open is undefined. */
export interface Alias
  extends Pick<PciInfo, 'vendor' | 'device' | 'subsystemVendor' | 'subsystemDevice' | 'class'> {
  readonly classMask: number;
}

const ALIAS = /^pci:v(\w{8}|\*)d(\w{8}|\*)sv(\w{8}|\*)sd(\w{8}|\*)bc(\w\w|\*)sc(\w\w|\*)i(\w\w|\*)/;
const ID_FIELDS = ['vendor', 'device', 'subsystemVendor', 'subsystemDevice'] as const;
const IDE_CLASS = 0x0101;
/** Otherwise an IDE driver goes to the PC's fixed ports, and not to the device's BARs. */
const IDE_NATIVE_MODE = 0x8f;

/** From a module's aliases, or else its table of IDs. */
export function aliasesOf(moduleFile: string): Alias[] {
  const module = readBytes(moduleFile);
  const parsed = (texts: readonly string[]): Alias[] => texts.flatMap((text) => parseAlias(text) ?? []);
  const declared = moduleInfo(module, 'alias');
  if (declared.some((text) => text.startsWith('pci:'))) return parsed(declared);
  return registersDriver(module) ? parsed(idTableOf(module)) : [];
}

/** The IDs that a module looks for by itself. */
export function aliasesLookedFor(moduleFile: string): Alias[] {
  return lookupsIn(readBytes(moduleFile)).map(({ vendor, device }) => ({ vendor, device, classMask: 0 }));
}

export function parseAlias(text: string): Alias | undefined {
  const fields = ALIAS.exec(text)
    ?.slice(1)
    .map((digits) => (digits === '*' ? undefined : Number.parseInt(digits, 16)));
  if (!fields) return undefined;
  const [vendor, device, subsystemVendor, subsystemDevice, ...classBytes] = fields;
  const classMask = classBytes.reduce(
    (mask: number, byte) => (mask << 8) | (byte === undefined ? 0 : 0xff),
    0,
  );
  const named = classBytes.reduce((value: number, byte) => (value << 8) | (byte ?? 0), 0);
  const isOpenIde = named >> 8 === IDE_CLASS && (classMask & 0xff) === 0;
  // A few tables hold IDs that no device can have.
  if (fields.some((field = 0) => !(field <= 0xffff)) || vendor === 0 || vendor === 0xffff) return undefined;
  return {
    vendor,
    device,
    subsystemVendor,
    subsystemDevice,
    class: classMask ? named | (isOpenIde ? IDE_NATIVE_MODE : 0) : undefined,
    classMask,
  };
}

/** Whether nothing that is known of a device rules the alias out. */
export function allows(alias: Alias, known: PciInfo): boolean {
  const fitsClass = known.class === undefined || ((known.class ^ (alias.class ?? 0)) & alias.classMask) === 0;
  return (
    fitsClass &&
    ID_FIELDS.every((field) => alias[field] === undefined || (known[field] ?? alias[field]) === alias[field])
  );
}
