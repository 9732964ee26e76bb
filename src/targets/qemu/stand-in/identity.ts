import { InputError } from '../../../support/errors.js';
import type { PciBar, PciInfo } from '../../../trace/pci.js';
import { BARS } from '../control/wire.js';
import type { StandInSettings } from './settings.js';

/** All that Linux learns of a stand-in from its configuration space. */
export interface Identity {
  readonly vendor: number;
  readonly device: number;
  readonly subsystemVendor: number;
  readonly subsystemDevice: number;
  readonly class: number;
  readonly revision: number;
  readonly bars: readonly PciBar[];
  /** The real device's bytes, in hex. Its capabilities then stand in place of `msi` and `msix`. */
  readonly config?: string | undefined;
  /** How many vectors it has. */
  readonly msi?: number | undefined;
  readonly msix?: { readonly vectors: number; readonly bar: number; readonly offset: number } | undefined;
}

export type PartialIdentity = PciInfo & Pick<Identity, 'msi' | 'msix'>;

/** For an alias that goes by class alone. No driver knows this vendor, so none takes a special path. */
const ANY_VENDOR = 0x1f7f;
/** Linux gives a device of class 0 no addresses. */
const UNASSIGNED_CLASS = 0xff_0000;
const DEFAULT_SIZES = { io: 0x100, mem32: 0x1000, mem64: 0x1000 } as const;

/** Each value from the first source that has it. */
export function mergeInfo(...sources: readonly (PartialIdentity | undefined)[]): PartialIdentity {
  const entries = sources.toReversed().flatMap((source) => Object.entries(source ?? {}));
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** Puts the user's overrides over what is known, and fills in the rest. */
export function completeIdentity({ overrides, bars }: StandInSettings, known: PartialIdentity): Identity {
  const { vendor = ANY_VENDOR, device = 1, ...info } = mergeInfo(overrides, known);
  const defaults = { subsystemVendor: vendor, subsystemDevice: device, class: UNASSIGNED_CLASS, revision: 1 };
  return { ...defaults, ...info, vendor, device, bars: barsUnder(bars, known.bars ?? []) };
}

function barsUnder(asked: StandInSettings['bars'], known: readonly PciBar[]): PciBar[] {
  const bars: PciBar[] = [];
  for (let number = 0; number < BARS; number++) {
    const [given, base] = [asked[number], known.find((bar) => bar.number === number)];
    const isUpperHalf = bars.some((bar) => bar.kind === 'mem64' && bar.number === number - 1);
    if (given && isUpperHalf)
      throw new InputError(
        `BAR ${number} is the upper half of the 64-bit BAR ${number - 1}: change one in "bars"`,
      );
    if (given === null || isUpperHalf || !(given ?? base)) continue;
    const kind = given?.kind ?? base?.kind ?? 'mem32';
    const inherited = base && (base.kind === 'io') === (kind === 'io') ? base.size : undefined;
    const size = barSizeFor(given?.size ?? inherited ?? DEFAULT_SIZES[kind]);
    if (kind === 'mem64' && number === BARS - 1)
      throw new InputError('BAR 5 has no room for 64 bits: make it "mem32" in "bars"');
    bars.push({
      number,
      kind,
      size: kind === 'io' ? size : Math.max(size, 16),
      prefetchable: given?.prefetchable ?? base?.prefetchable,
    });
  }
  return bars;
}

/** The smallest BAR that holds this many bytes. */
export function barSizeFor(bytes: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(bytes, 4)));
}

const digits = (value: number, count: number): string => value.toString(16).padStart(count, '0');

/** `10ec:8139` */
export function describeId(vendor: number, device: number): string {
  return `${digits(vendor, 4)}:${digits(device, 4)}`;
}
