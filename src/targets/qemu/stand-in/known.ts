import { InputError } from '../../../support/errors.js';
import type { PciInfo } from '../../../trace/pci.js';
import { moduleName } from '../build/modules.js';
import type { Image } from '../control/image.js';
import { type Alias, aliasesOf, allows } from './aliases.js';
import { describeId, mergeInfo, type PartialIdentity } from './identity.js';
import { readLspci } from './lspci.js';
import type { StandInSettings } from './settings.js';

const IDS_NAMED = 6;

/** What the target file, a saved lspci and a trace say of the device, and the driver's aliases that fit that. */
export function knownOf(
  { modules, driverModule }: Pick<Image, 'modules' | 'driverModule'>,
  { overrides, lspci, replay }: StandInSettings,
  traced?: PciInfo,
): { known: PartialIdentity; aliases: Alias[] } {
  const own = modules.filter((file) => moduleName(file) === driverModule).flatMap(aliasesOf);
  // A driver on a bus of the device's own, as virtio's are, leaves PCI to another of its modules.
  const all = own.length > 0 ? own : modules.flatMap(aliasesOf);
  const fitting = (info: PciInfo): Alias[] => all.filter((alias) => allows(alias, info));
  const known = mergeInfo(
    overrides,
    lspci ? listedDevice(lspci, mergeInfo(overrides, traced), fitting) : undefined,
    traced,
  );

  if (all.length === 0 && known.vendor === undefined) {
    throw new InputError(
      `${driverModule} has no PCI alias, so its device is not known. Add MODULE_DEVICE_TABLE(pci, …) to it, or for a built-in driver set "id" in "device".`,
    );
  }
  const aliases = fitting(known);
  if (all.length === 0 || aliases.length > 0) return { known, aliases };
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

/** Of a whole machine's listing, the device that the trace is of, or else the first that the driver takes. */
function listedDevice(file: string, wanted: PciInfo, fitting: (info: PciInfo) => Alias[]): PciInfo {
  const devices = readLspci(file);
  const found =
    devices.find((device) => idOf(device) === idOf(wanted)) ??
    devices.find((device) => devices.length === 1 || fitting(device).length > 0);
  if (!found)
    throw InputError.at(
      file,
      undefined,
      `the driver takes none of its devices (${devices.map(idOf).join(', ')})`,
    );
  return found;
}

function idOf({ vendor, device, class: classCode }: PciInfo): string {
  if (vendor !== undefined && device !== undefined) return describeId(vendor, device);
  return classCode === undefined
    ? `any of vendor ${vendor?.toString(16)}`
    : `class ${classCode.toString(16).padStart(6, '0')}`;
}
