import { resolve } from 'node:path';
import { packagePath } from '../support/programs.js';
import { isQemuTarget } from '../support/target-kind.js';
import type { Target, TargetOptions } from './target.js';

/** A JSON file is Linux in QEMU, and anything else a module for the simulator. Without one, the samples. */
export async function openTarget(
  file?: string,
  options: TargetOptions = { note: () => {} },
): Promise<Target> {
  if (file && isQemuTarget(file))
    return (await import('./qemu/target.js')).openQemuTarget(resolve(file), options);
  const { openSimulator } = await import('./sim/target.js');
  return openSimulator(resolve(file ?? packagePath('samples/sim/drivers.ts')));
}
