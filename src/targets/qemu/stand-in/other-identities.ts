// What else a learning device might be, without ceasing to be one of the driver's.

import { spread } from '../../../policy/thin.js';
import { type Alias, allows } from '../pci/aliases.js';
import { BAR_LAYOUTS, withUsualInterrupts } from '../pci/bar-layouts.js';
import { FIELDS, HEADER_SIZE } from '../pci/config-space.js';
import { type Identity, mergeInfo } from '../pci/identity.js';

const MOST_ALIASES = 12;
const NO_VENDOR = [0, 0xffff];

/** Other lines of the driver's table of IDs. */
export function withOtherIds(identity: Identity, aliases: readonly Alias[]): Identity[] {
  return spread(aliases, MOST_ALIASES).map(
    ({ classMask, ...ids }) => ({ ...identity, ...mergeInfo(ids) }) as Identity,
  );
}

/** A driver that has got further may want BARs that it showed no use for on the blank device. */
export function withOtherBars(identity: Identity): Identity[] {
  return BAR_LAYOUTS.map((bars) =>
    withUsualInterrupts({ ...identity, bars, msi: undefined, msix: undefined }),
  );
}

/** With memory in place of each BAR that it lacks. Undefined if it lacks none. */
export function withAllBars(identity: Identity): Identity | undefined {
  const isTaken = (number: number): boolean =>
    identity.bars.some((bar) => bar.number === number || (bar.kind === 'mem64' && bar.number === number - 1));
  const added = BAR_LAYOUTS[0]?.filter(({ number }) => !isTaken(number)) ?? [];
  const bars = [...identity.bars, ...added].sort((a, b) => a.number - b.number);
  return added.length > 0 ? { ...identity, bars } : undefined;
}

/** Whether these bytes of the configuration space say what the device is, or how it is set up. */
export function isInHeader(offset: number): boolean {
  return offset < HEADER_SIZE;
}

/** With some bits of its configuration space changed. Undefined where no such device would be the driver's. */
export function withHeaderBits(
  identity: Identity,
  aliases: readonly Alias[],
  { offset, mask, value }: { offset: number; mask: bigint; value: bigint },
): Identity | undefined {
  const fields = Object.entries(FIELDS).map(([name, [start, size]]) => {
    const inField = (bits: bigint): number =>
      Number(BigInt.asUintN(8 * size, bits << BigInt(8 * (offset - start))));
    return [name, (identity[name as keyof typeof FIELDS] & ~inField(mask)) | inField(value)];
  });
  const changed: Identity = { ...identity, ...Object.fromEntries(fields) };
  const isPossible = !NO_VENDOR.includes(changed.vendor) && changed.class >> 8 !== 0;
  return isPossible && aliases.some((alias) => allows(alias, changed)) ? changed : undefined;
}
