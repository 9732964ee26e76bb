import { InputError } from '../../../support/errors.js';
import type { PciBar } from '../../../trace/pci.js';
import type { Alias } from '../pci/aliases.js';
import { completeIdentity, type Identity, mergeInfo, type PartialIdentity } from '../pci/identity.js';
import type { StandInSettings } from '../settings/stand-in.js';

/** A model knows its registers and its vectors. What is known of the real device says how it offers them. */
export function modelIdentity(
  settings: StandInSettings,
  model: PartialIdentity,
  known: PartialIdentity,
  alias: Alias | undefined,
): Identity {
  const [sets, real] = [model.bars ?? [], known.bars ?? []];
  const bars = [
    ...sets.map((set): PciBar => {
      const bar = real.find(({ number }) => number === set.number) ?? set;
      return { ...bar, size: Math.max(bar.size, set.size) };
    }),
    ...real.filter((bar) => !sets.some(({ number }) => number === bar.number)),
  ];
  const msix = known.config ? known.msix : model.msix && { ...known.msix, ...model.msix };
  const identity = completeIdentity(settings, { ...mergeInfo({ msi: model.msi }, known, alias), bars, msix });

  const isHidden = ({ number }: PciBar): boolean =>
    identity.bars.some((bar) => bar.kind === 'mem64' && bar.number === number - 1);
  const hidden = sets.find((set) => isHidden(set) && settings.bars[set.number] !== null);
  if (!hidden) return identity;
  throw new InputError(
    `register set ${hidden.number} of the model would be the upper half of the 64-bit BAR ${hidden.number - 1}: give it the length 0, and number the sets as the BARs are`,
  );
}
