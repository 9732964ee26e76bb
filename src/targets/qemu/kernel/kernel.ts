import { accessSync, constants, existsSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../../support/errors.js';
import type { TargetOptions } from '../../target.js';
import { offeredPackages, unpack } from '../host/apt.js';
import { cached } from '../host/cache.js';
import { cureFor, hostSystem } from '../host/system.js';
import { DEBUG_KERNEL, HOST_KERNEL, type Settings } from '../settings/settings.js';
import {
  debianDebugFiles,
  debianEntry,
  debianHeaders,
  debianKernel,
  offeredVersions,
} from './debian-kernel.js';
import { debugKernel } from './debug-kernel.js';
import type { Kernel } from './guest-kernel.js';
import { type InstalledKernel, installedKernel } from './installed-kernel.js';
import { moduleDirOf } from './tree-kernel.js';

export type { Kernel };

type KernelKeys = Partial<Pick<Settings, 'file' | 'kernel' | 'kernelVersion'>>;

/** The target's own kernel. Without one it is Debian's on Debian, and the host's elsewhere. */
export async function findKernel(settings: KernelKeys, options: TargetOptions): Promise<Kernel> {
  const own = settings.kernel;
  if (own) return own.tree && !own.moduleDir ? { ...own, moduleDir: await moduleDirOf(own.tree) } : own;
  const source = await kernelSource(settings);
  if (typeof source !== 'string') return { ...source, image: await readableImage(source, options) };
  const kernel = await debianKernel(source, options);
  if (settings.kernelVersion === DEBUG_KERNEL) return debugKernel(kernel, options);
  return { ...kernel, debianRelease: kernel.release };
}

/** The host's kernel, or the cache's entry for one of Debian's. It downloads nothing. */
export async function kernelSource({ file, kernelVersion }: KernelKeys): Promise<InstalledKernel | string> {
  if (kernelVersion === DEBUG_KERNEL) {
    const entry = hostSystem() === 'debian' && (await debianEntry());
    if (entry) return entry;
    const cure =
      'run `sudo apt-get update` on Debian, and elsewhere give a kernel that you have built with KASAN';
    throw InputError.at(
      file ?? 'the target',
      undefined,
      `the debug kernel is built from Debian's source, which apt does not offer: ${cure}`,
    );
  }
  if (kernelVersion && kernelVersion !== HOST_KERNEL) {
    const entry = await debianEntry(kernelVersion);
    if (entry) return entry;
    const offered = (await offeredVersions()).join(', ') || 'none';
    const cure = 'run `sudo apt-get update`, or give the path of an image';
    const problem = `"kernel" asks for Debian's ${kernelVersion}, and apt offers ${offered}: ${cure}`;
    throw InputError.at(file ?? 'the target', undefined, problem);
  }
  const isDebian = hostSystem() === 'debian' && !kernelVersion;
  const source = isDebian ? ((await debianEntry()) ?? installedKernel()) : installedKernel();
  if (source) return source;
  const cure = isDebian ? 'sudo apt-get update' : cureFor('a kernel');
  throw new InputError(
    `there is no kernel for the guest: ${cure}, or set "kernel" and "moduleDir" in the target file`,
  );
}

/** The directory that modules for this kernel are built against. */
export async function findHeaders(
  settings: Settings,
  kernel: Kernel,
  options: TargetOptions,
): Promise<string> {
  if (kernel.debianRelease) return debianHeaders(kernel.debianRelease, options);
  const build = kernel.moduleDir && join(kernel.moduleDir, 'build');
  if (build && existsSync(build)) return build;
  const problem = settings.kernel
    ? 'the headers of "kernel": link them as `build` in "moduleDir"'
    : `${build}: ${cureFor("the kernel's headers")}`;
  throw InputError.at(settings.file, undefined, `building a module needs ${problem}`);
}

/** The directory with Debian's `vmlinux` and modules, all with their debug information. */
export async function findDebugPackage(
  { debianRelease, image }: Kernel,
  options: TargetOptions,
): Promise<string> {
  if (debianRelease) return debianDebugFiles(debianRelease, options);
  throw new InputError(`"debugPackage" is for Debian's kernels, and the guest has ${image}: remove the key`);
}

/** Ubuntu lets only root read the installed image, but anybody may download its package. */
async function readableImage({ image, release }: InstalledKernel, { note }: TargetOptions): Promise<string> {
  try {
    accessSync(image, constants.R_OK);
    return image;
  } catch {
    const name = `linux-image-${release}`;
    const root = await cached(`linux-host-${release}`, async (directory) => {
      if (!(await offeredPackages(name)).includes(name)) {
        throw InputError.at(image, undefined, `only root may read it: sudo chmod a+r ${image}`);
      }
      note(`only root may read ${image}, so downloading ${name}`);
      await unpack([name], directory);
    });
    return join(root, `boot/vmlinuz-${release}`);
  }
}
