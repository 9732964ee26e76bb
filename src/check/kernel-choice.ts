import { basename, resolve } from 'node:path';
import { digestOfBytes } from '../support/digest.js';
import { kindOfPath, readBytes } from '../support/files.js';
import { namesKernel } from '../targets/qemu/index.js';
import type { TargetOptions } from '../targets/target.js';
import { kernelOf } from './find-driver.js';
import type { KernelKeys } from './target-file.js';

/** The choice as the user gave it, made fit for a target file that lies elsewhere. */
export function anchorKernel({ kernel, moduleDir, debugPackage }: KernelKeys): KernelKeys {
  const isPath = kernel !== undefined && (kindOfPath(kernel) === 'file' || !namesKernel(kernel));
  return {
    kernel: isPath ? resolve(kernel) : kernel,
    moduleDir: moduleDir && resolve(moduleDir),
    debugPackage: debugPackage || undefined,
  };
}

/** Tells one kernel from another wherever it lies. Any but Debian's may be built again under the same release. */
export async function kernelIdentity(
  { kernel, moduleDir }: KernelKeys,
  options: TargetOptions,
): Promise<string> {
  const found = await kernelOf({ kernel, moduleDir }, options);
  const name = found.onDemand ? kernel : basename(found.moduleDir ?? found.image);
  return found.debianRelease ?? `${name} (${digestOfBytes(readBytes(found.image))})`;
}
