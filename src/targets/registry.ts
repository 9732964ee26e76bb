import { resolve } from 'node:path';
import * as kinds from './kinds.js';
import type { Capabilities, Target, TargetKind, TargetOptions } from './target.js';

/** The simulator, which every host has, comes first. */
export const TARGET_KINDS: readonly TargetKind[] = [...new Set([kinds.simulator, ...Object.values(kinds)])];

/** The simulator takes every file that no other kind claims. Without a file, it runs the sample drivers. */
export function kindOfTarget(file: string | undefined): TargetKind {
  return TARGET_KINDS.find((kind) => file !== undefined && kind.claims?.(file)) ?? kinds.simulator;
}

export function capabilitiesOf(file: string | undefined): Capabilities {
  return kindOfTarget(file).capabilities;
}

export function openTarget(file?: string, options: TargetOptions = { note: () => {} }): Promise<Target> {
  return kindOfTarget(file).open(file && resolve(file), options);
}
