import { InputError } from '../../../support/errors.js';
import { hex } from '../../../support/text.js';
import type { PciBar, PciInfo } from '../../../trace/pci.js';
import { LARGEST_BAR, type StandInSettings } from '../settings/stand-in.js';
import { BARS, PAGE_SIZE } from '../tap/wire.js';
import { MSIX_ENTRY, type MsixTable } from './msix.js';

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
  readonly msix?: MsixTable | undefined;
}

export interface PartialIdentity extends PciInfo, Pick<Identity, 'msi'> {
  /** A table with no place is given one. */
  readonly msix?: (Pick<MsixTable, 'vectors'> & Partial<MsixTable>) | undefined;
}

/** For an alias that goes by class alone. No driver knows this vendor, so none takes a special path. */
const ANY_VENDOR = 0x1f7f;
const UNASSIGNED_CLASS = 0xff_0000;
const LARGEST = { io: 0x8000, mem32: 2 ** 31, mem64: LARGEST_BAR } as const;
const DEFAULT_SIZES = { io: 0x100, mem32: 0x1000, mem64: 0x1000 } as const;

/** Each value from the first source that has it. */
export function mergeInfo(...sources: readonly (PartialIdentity | undefined)[]): PartialIdentity {
  const entries = sources.toReversed().flatMap((source) => Object.entries(source ?? {}));
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** Puts the user's overrides over what is known, and fills in the rest. */
export function completeIdentity({ overrides, bars }: StandInSettings, known: PartialIdentity): Identity {
  const { vendor = ANY_VENDOR, device = 1, msix, ...info } = mergeInfo(overrides, known);
  const defaults = { subsystemVendor: vendor, subsystemDevice: device, class: UNASSIGNED_CLASS, revision: 1 };
  return {
    ...defaults,
    ...info,
    vendor,
    device,
    ...withTable(barsUnder(bars, known.bars ?? []), msix),
  };
}

/** Finds the MSI-X table a place if it has none: a BAR of its own, or else the upper half of a doubled one. */
function withTable(bars: readonly PciBar[], msix: PartialIdentity['msix']): Pick<Identity, 'bars' | 'msix'> {
  if (!msix) return { bars, msix };
  const { vectors } = msix;
  const memory = bars.filter(({ kind }) => kind !== 'io');
  const room = barSizeFor(MSIX_ENTRY * vectors + PAGE_SIZE);
  const replacing = (bar: PciBar, offset: number): Pick<Identity, 'bars' | 'msix'> => ({
    bars: [...bars.filter(({ number }) => number !== bar.number), bar].sort((a, b) => a.number - b.number),
    msix: { vectors, bar: bar.number, offset },
  });
  const named = memory.find(({ number }) => number === msix.bar);
  if (named) {
    const { offset = 0 } = msix;
    return replacing(
      { ...named, size: Math.max(named.size, barSizeFor(offset + MSIX_ENTRY * vectors)) },
      offset,
    );
  }
  const last = bars.at(-1);
  const free = Math.max(last ? last.number + (last.kind === 'mem64' ? 2 : 1) : 0, msix.bar ?? 0);
  if (free < BARS) return replacing({ number: free, kind: 'mem32', size: room }, 0);
  const [smallest] = memory.sort((a, b) => a.size - b.size);
  if (!smallest || smallest.size > 2 ** 30)
    throw new InputError('no BAR is left for the MSI-X table: make one of them small memory in "bars"');
  const half = Math.max(smallest.size, room);
  return replacing({ ...smallest, size: 2 * half }, half);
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
    if (size > LARGEST[kind]) {
      const cure = `give it a smaller "size"${kind === 'mem32' ? ', or the "kind" "mem64",' : ''} in "bars"`;
      throw new InputError(`BAR ${number} has ${hex(size)} bytes, more than the guest has room for: ${cure}`);
    }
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

/** `BARs 0:io 1:mem32` */
export function describeBars(bars: readonly PciBar[]): string {
  return bars.length > 0 ? `BARs ${bars.map(({ number, kind }) => `${number}:${kind}`).join(' ')}` : 'no BAR';
}
