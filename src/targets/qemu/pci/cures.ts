// What to change in a stand-in that a driver turns down before it touches a register.
import type { StandInSettings } from '../settings/stand-in.js';
import { LSPCI_CURE } from './lspci.js';

const FROM_LSPCI = `on a machine with the device, ${LSPCI_CURE}, and name that file as "lspci" in "device"`;

/** The first that fits the driver's last words is the advice. Some have another for one who has given an lspci. */
const CURES: readonly (readonly [words: RegExp, cure: string, afterLspci?: string])[] = [
  [
    /\b(bar ?\d?|resource|region|iomap|ioremap|mmio|i\/o)\b/i,
    `give it the real BARs: ${FROM_LSPCI}, or set "bars" there`,
    'set the "size" and "kind" that it wants under "bars" in "device"',
  ],
  [
    /\b(msi|msi-?x|vectors?)\b/i,
    `give it the real interrupts: ${FROM_LSPCI}`,
    `for its capabilities, ${LSPCI_CURE}`,
  ],
  [
    /\b(revision|rev|subsystem|unsupported|unknown|not supported)\b/i,
    'set "id", "subsystem" or "revision" in "device" to those of a card that it supports',
  ],
  [
    /\b(param(eter)?|option|force)\b/i,
    'give it the module parameter that it speaks of, with --param or "parameters"',
  ],
];

export function cureOfIdentity(words: readonly string[], { lspci }: StandInSettings): string {
  for (const line of words.toReversed()) {
    const [, cure, afterLspci] = CURES.find(([pattern]) => pattern.test(line)) ?? [];
    if (cure) return (lspci && afterLspci) || cure;
  }
  return lspci
    ? 'see what its probe checks before it reads a register; the stand-in has no bridge above it, and no option ROM'
    : `give it the real configuration space: ${FROM_LSPCI}`;
}
