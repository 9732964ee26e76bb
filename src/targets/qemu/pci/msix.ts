// The MSI-X table lies in a BAR, but it is the kernel's and not the driver's.
import type { Access } from '../../../access/access.js';

export const MSIX_ENTRY = 16;
const [ADDRESS, UPPER_ADDRESS, DATA, CONTROL] = [0, 4, 8, 12];
export const MOST_VECTORS = 2048;
/** Of the address of every message on x86, from bit 20 up. */
const MESSAGE_PREFIX = 0xfeen;

export interface MsixTable {
  readonly vectors: number;
  readonly bar: number;
  readonly offset: number;
}

type Step = Pick<Access, 'type' | 'handle' | 'offset' | 'size' | 'value'>;

export function isInTable({ type, handle, offset }: Step, table: MsixTable): boolean {
  const isInRange = offset >= table.offset && offset < table.offset + MSIX_ENTRY * table.vectors;
  return type !== 'intr' && handle === table.bar && isInRange;
}

/**
 * Finds the table by the way that Linux fills an entry: the three words of a message in a row, and the entry's
 * mask. Linux masks every entry, so those show how long the table is.
 */
export function msixTableAmong(steps: readonly Step[]): MsixTable | undefined {
  const masks = new Set<string>();
  for (const { handle, offset, size } of steps)
    if (size === 4 && offset % MSIX_ENTRY === CONTROL) masks.add(`${handle} ${offset - CONTROL}`);

  const filled = steps.filter(({ handle, offset, value = 0n }, index) => {
    if (offset % MSIX_ENTRY !== 0 || value >> 20n !== MESSAGE_PREFIX) return false;
    const isWritten = (word: number): boolean => {
      const step = steps[index + word / 4];
      return (
        step?.type === 'pio_w' && step.size === 4 && step.handle === handle && step.offset === offset + word
      );
    };
    return [ADDRESS, UPPER_ADDRESS, DATA].every(isWritten) && masks.has(`${handle} ${offset}`);
  });
  const bar = filled[0]?.handle;
  if (bar === undefined) return undefined;
  const offset = filled.reduce(
    (low, step) => (step.handle === bar ? Math.min(low, step.offset) : low),
    Infinity,
  );
  let vectors = 1;
  while (vectors < MOST_VECTORS && masks.has(`${bar} ${offset + MSIX_ENTRY * vectors}`)) vectors++;
  return offset < 2 ** 32 ? { vectors, bar, offset } : undefined;
}
