import type { PciBar } from '../../../trace/pci.js';
import { MSIX_ENTRY } from './config-space.js';
import type { PartialIdentity } from './identity.js';

/** Roomy, since a driver that reaches past a BAR which we made too small would crash through our fault. */
const MEMORY_SIZE = 32 << 20;
const PORTS = 0x100;
const VECTORS = 64;

/** A letter for each BAR: `m` is memory, `q` 64-bit memory, `p` ports. The likeliest come first. */
const LAYOUTS = ['mmmmmm', 'pppppp', 'pmmmmm', 'pppppm', 'mpmmpm', 'mmpmpm', 'q-q-q-'];

export const BAR_LAYOUTS: readonly (readonly PciBar[])[] = LAYOUTS.map((letters) =>
  [...letters].flatMap((letter, number): PciBar | [] => {
    if (letter === 'p') return { number, kind: 'io', size: PORTS };
    return letter === '-' ? [] : { number, kind: letter === 'q' ? 'mem64' : 'mem32', size: MEMORY_SIZE };
  }),
);

/** MSI, and where a BAR is so large that no driver would look at its end, MSI-X there. */
export function usualInterrupts(bars: readonly PciBar[]): Pick<PartialIdentity, 'msi' | 'msix'> {
  const roomy = bars.findLast(({ kind, size }) => kind !== 'io' && size >= MEMORY_SIZE);
  return {
    msi: 32,
    msix: roomy && { vectors: VECTORS, bar: roomy.number, offset: roomy.size - 4 * VECTORS * MSIX_ENTRY },
  };
}
