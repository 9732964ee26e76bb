import { relative } from 'node:path';
import { InputError } from '../../../support/errors.js';
import { readBytes } from '../../../support/files.js';
import type { PciInfo } from '../../../trace/pci.js';
import type { Image } from '../guest/image.js';
import { moduleName } from '../modules/modules.js';
import { type Alias, aliasesLookedFor, aliasesOf, allows } from '../pci/aliases.js';
import { registersDriver } from '../pci/calls-in-code.js';
import { HEADER_SIZE, msixTableIn } from '../pci/config-space.js';
import { describeId, mergeInfo, type PartialIdentity } from '../pci/identity.js';
import { type ListedDevice, readLspci } from '../pci/lspci.js';
import type { StandInSettings } from '../settings/stand-in.js';

const IDS_NAMED = 6;

/** What the target file, a saved lspci and a trace say of the device, and the driver's aliases that fit that. */
export function knownOf(
  { modules, driverModule }: Pick<Image, 'modules' | 'driverModule'>,
  { overrides, lspci, replay }: StandInSettings,
  note: (message: string) => void,
  traced?: PartialIdentity,
): { known: PartialIdentity; aliases: Alias[] } {
  const own = modules.filter((file) => moduleName(file) === driverModule);
  // A driver on a bus of the device's own, as virtio's are, leaves PCI to another of its modules.
  const all = [own, modules].map((files) => files.flatMap(aliasesOf)).find(({ length }) => length > 0) ?? [];
  const fitting = (info: PciInfo): Alias[] => all.filter((alias) => allows(alias, info));
  const listed = lspci
    ? listedDevice(lspci, mergeInfo(overrides, traced), { driverModule, fitting, note })
    : undefined;
  const given = mergeInfo(overrides, listed, traced);
  // Real bytes bring their own capabilities.
  const hasCapabilities = (given.config?.length ?? 0) > 2 * HEADER_SIZE;
  const known = hasCapabilities ? { ...given, msix: msixTableIn(given.config ?? '') } : given;

  if (all.length === 0) {
    if (own.map(readBytes).some(registersDriver)) return { known, aliases: [] };
    const sought = own.flatMap(aliasesLookedFor).filter((alias) => allows(alias, known));
    if (sought.length > 0 || known.vendor !== undefined) return { known, aliases: sought };
    throw new InputError(
      `${driverModule} has no PCI alias and no table of IDs, so its device is not known: set "id" in "device"`,
    );
  }
  const aliases = fitting(known);
  if (aliases.length > 0) return { known, aliases };
  const what =
    overrides.vendor !== undefined || !(lspci ?? replay) ? '"device" describes' : `${lspci ?? replay} is of`;
  const ids = [...new Set(all.map(idOf))];
  const taken =
    ids.slice(0, IDS_NAMED).join(', ') +
    (ids.length > IDS_NAMED ? ` and ${ids.length - IDS_NAMED} more` : '');
  throw new InputError(
    `${what} a device (${idOf(known)}) that ${driverModule} does not drive. It takes ${taken}; set "id", "subsystem" or "class" to pass for one of those.`,
  );
}

interface Seeker {
  readonly driverModule: string;
  readonly fitting: (info: PciInfo) => Alias[];
  readonly note: (message: string) => void;
}

/** Of a whole machine's listing, the device with the wanted ID, or else one that the driver had, or else takes. */
function listedDevice(
  file: string,
  wanted: PciInfo,
  { driverModule, fitting, note }: Seeker,
): PartialIdentity {
  const devices = readLspci(file);
  const nameOf = (device: ListedDevice): string =>
    [device.slot, device.vendor !== undefined && idOf(device)].filter(Boolean).join(' ') || 'its device';
  const tests: ((device: ListedDevice) => boolean)[] = [
    (device) => wanted.vendor !== undefined && idOf(device) === idOf(wanted),
    (device) => device.drivers.map(moduleName).includes(driverModule),
    (device) => device.vendor !== undefined && fitting(device).length > 0,
    () => devices.length === 1,
  ];
  const [found, ...others] = tests.map((test) => devices.filter(test)).find(({ length }) => length > 0) ?? [];
  if (!found) {
    const cure = 'keep only the device that you mean, or list them with -nn';
    throw InputError.at(
      file,
      undefined,
      `the driver takes none of its devices (${devices.map(nameOf).join(', ')}): ${cure}`,
    );
  }
  const { slot, drivers, doubts, ...info } = found;
  const say = (doubt: string): void => note(`${relative('', file)}: ${doubt}`);
  if (others.length > 0)
    say(
      `${nameOf(found)} is taken, though ${others.map(nameOf).join(', ')} would do too; keep only the one that you mean`,
    );
  doubts.forEach(say);
  return info;
}

function idOf({ vendor, device, class: classCode }: PciInfo): string {
  if (vendor !== undefined && device !== undefined) return describeId(vendor, device);
  return classCode === undefined
    ? `any of vendor ${vendor?.toString(16)}`
    : `class ${classCode.toString(16).padStart(6, '0')}`;
}
