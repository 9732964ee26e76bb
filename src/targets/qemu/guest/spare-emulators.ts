// A new QEMU spends seconds translating the kernel's code. Blank devices all share one guest, so a command
// that goes through many of them can hand each machine the QEMU that the last one is done with.
import type { Emulator } from '../tap/emulator.js';
import type { Image } from './image.js';

let spares: { readonly snapshot: string; readonly emulator: Emulator }[] | undefined;

/** While `action` runs, a closed machine's QEMU waits for the next. All of them end with it. */
export async function withSpareEmulators<Value>(action: () => Promise<Value>): Promise<Value> {
  if (spares) return action();
  spares = [];
  try {
    return await action();
  } finally {
    const left = spares;
    spares = undefined;
    await Promise.all(left.map(({ emulator }) => emulator.close()));
  }
}

/** False if the caller must close it. Other devices leave state in QEMU that no restore takes back. */
export function keepSpare({ snapshot, standIn }: Image, emulator: Emulator): boolean {
  if (!spares || !standIn?.isBlank || !emulator.isWaiting) return false;
  spares.push({ snapshot, emulator });
  return true;
}

export function takeSpare({ snapshot, standIn }: Image): Emulator | undefined {
  const index = standIn?.isBlank
    ? (spares?.findIndex((spare) => spare.snapshot === snapshot && spare.emulator.isWaiting) ?? -1)
    : -1;
  return index < 0 ? undefined : spares?.splice(index, 1)[0]?.emulator;
}
