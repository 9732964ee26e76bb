// A new QEMU spends seconds translating the kernel's code. So a command that goes through many machines
// with one guest, as all blank devices have, can hand each the QEMU that the last one is done with.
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

/** Of QEMU's arguments: a spare would keep such a file or port from the next QEMU that boots. */
const TAKES_FROM_HOST = /\b(file|filename|path|hostfwd|listen|server|ifname)\b|^--?(hd[a-d]|sd|cdrom)$/;

/** Other stand-ins leave state in QEMU that no restore takes back. */
function maySwap({ standIn, settings }: Image): boolean {
  return standIn?.isBlank ?? !settings.qemuArgs.some((word) => TAKES_FROM_HOST.test(word));
}

/** False if the caller must close it. */
export function keepSpare(image: Image, emulator: Emulator): boolean {
  const { snapshot } = image;
  if (!spares || !maySwap(image) || !emulator.isWaiting) return false;
  spares.push({ snapshot, emulator });
  return true;
}

export function takeSpare(image: Image): Emulator | undefined {
  const { snapshot } = image;
  const index = maySwap(image)
    ? (spares?.findIndex((spare) => spare.snapshot === snapshot && spare.emulator.isWaiting) ?? -1)
    : -1;
  return index < 0 ? undefined : spares?.splice(index, 1)[0]?.emulator;
}
