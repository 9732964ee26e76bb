import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { KernelKeys } from '../check/target-file.js';
import type { Invocation } from './command.js';

/** `--kernel` and its kin, as the keys of a target file that lies elsewhere. */
export function kernelKeys({ text, isSet }: Invocation): KernelKeys {
  const [kernel, moduleDir] = [text('kernel'), text('module-dir')];
  const isPath = kernel !== undefined && (kernel.includes('/') || existsSync(kernel));
  return {
    kernel: isPath ? resolve(kernel) : kernel,
    moduleDir: moduleDir && resolve(moduleDir),
    debugPackage: isSet('debug-package') || undefined,
  };
}
