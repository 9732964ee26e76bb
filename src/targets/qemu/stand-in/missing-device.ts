// A stand-in is alone in its machine. A failure that comes of that is the driver's, but few real machines would show it.
import { sourceFunctionOf } from '../../../access/caller.js';
import type { Failure } from '../../../injector/incident.js';
import { readBytes } from '../../../support/files.js';
import type { Guest } from '../guest/guest.js';
import { lookupsIn } from '../pci/calls-in-code.js';
import { isOnBoard } from '../pci/host-bridge.js';
import { describeId, type Identity } from '../pci/identity.js';

/** The PCI core was handed no device. */
const NO_DEVICE = /NULL pointer dereference.*\nRIP: \w+:pcie?_(capability_|read_config|write_config|find_)/s;

/** What a machine must lack for the driver to fail so, if anything. */
export async function missingDevice(
  guest: Guest,
  modules: readonly string[],
  identity: Identity,
  failure: Failure,
  hasTouchedRegisters: boolean,
): Promise<string | undefined> {
  if (!hasTouchedRegisters && NO_DEVICE.test(failure.detail))
    return 'a device that the driver counts on, such as a bridge above its own, is missing';
  const failed = sourceFunctionOf(failure.place ?? '');
  const inVain = modules
    .flatMap((file) => lookupsIn(readBytes(file)))
    .filter(({ vendor, device }) => !(vendor === identity.vendor && device === identity.device))
    .filter((lookup) => !isOnBoard(lookup) && sourceFunctionOf(lookup.place) === failed);
  if (inVain.length === 0 || guest.emulator.isDead) return undefined;
  const ran = new Set(
    (await guest.consultant.listBlocks()).map(({ address }) => guest.symbols.placeOf(address)),
  );
  const lookup = inVain.find(({ place }) => ran.has(place));
  return lookup && `a companion device (${describeId(lookup.vendor, lookup.device)}) is missing`;
}
