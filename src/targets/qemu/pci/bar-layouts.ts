import type { PciBar } from '../../../trace/pci.js';
import type { Identity } from './identity.js';
import { MSIX_ENTRY } from './msix.js';

/** Roomy, since a driver that reaches past a BAR which we made too small would crash through our fault. */
const MEMORY_SIZE = 32 << 20;
const PORTS = 0x100;
export const ROOMY_SIZES = { io: PORTS, mem32: MEMORY_SIZE, mem64: MEMORY_SIZE } as const;
const VECTORS = 64;

/** A letter for each BAR: `m` is memory, `q` 64-bit memory, `p` ports. The likeliest come first. */
const LAYOUTS = ['mmmmmm', 'pppppp', 'pmmmmm', 'pppppm', 'mpmmpm', 'mmpmpm', 'q-q-q-'];

export const BAR_LAYOUTS: readonly (readonly PciBar[])[] = LAYOUTS.map((letters) =>
  [...letters].flatMap((letter, number): PciBar | [] => {
    if (letter === 'p') return { number, kind: 'io', size: PORTS };
    return letter === '-' ? [] : { number, kind: letter === 'q' ? 'mem64' : 'mem32', size: MEMORY_SIZE };
  }),
);

export function ofOtherKind({ number, kind }: PciBar): PciBar {
  return kind === 'io' ? { number, kind: 'mem32', size: MEMORY_SIZE } : { number, kind: 'io', size: PORTS };
}

/** MSI, and where a BAR is so large that no driver would look at its end, MSI-X there. */
function usualInterrupts(bars: readonly PciBar[]): Pick<Identity, 'msi' | 'msix'> {
  // A table's offset has 32 bits.
  const roomy = bars.findLast(({ kind, size }) => kind !== 'io' && size >= MEMORY_SIZE && size < 2 ** 32);
  return {
    msi: 32,
    msix: roomy && { vectors: VECTORS, bar: roomy.number, offset: roomy.size - 4 * VECTORS * MSIX_ENTRY },
  };
}

/** For a device of whose interrupts nothing is known. Of one that is known to have MSI-X, that is kept. */
export function withUsualInterrupts(identity: Identity): Identity {
  if (identity.msi !== undefined) return identity;
  const { msi, msix } = usualInterrupts(identity.bars);
  return { ...identity, msi, msix: identity.msix ?? msix };
}

/** Whether QEMU's side of its interrupts is the same as for any other such device. */
export function hasUsualInterrupts({ config, msi, msix }: Identity): boolean {
  return config === undefined && msi === usualInterrupts([]).msi && (msix?.vectors ?? VECTORS) === VECTORS;
}
