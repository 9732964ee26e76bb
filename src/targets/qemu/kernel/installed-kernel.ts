import { existsSync, readdirSync } from 'node:fs';
import { release as runningRelease } from 'node:os';
import { join } from 'node:path';

export interface InstalledKernel {
  readonly release: string;
  readonly image: string;
  readonly moduleDir: string;
}

export const newestFirst = (a: string, b: string): number => b.localeCompare(a, 'en', { numeric: true });

/**
 * A kernel with its modules, wherever a distribution puts them under `root`. It is the one that runs, or else the
 * newest: an upgrade may have removed the running one, and a container never had it.
 */
export function installedKernel(root = '/'): InstalledKernel | undefined {
  const kernels = ['lib/modules', 'usr/lib/modules']
    .map((modules) => join(root, modules))
    .filter((modules) => existsSync(modules))
    .flatMap((modules) =>
      readdirSync(modules).flatMap((release) => {
        const moduleDir = join(modules, release);
        const image = [join(moduleDir, 'vmlinuz'), join(root, `boot/vmlinuz-${release}`)].find(existsSync);
        return image ? { release, image, moduleDir } : [];
      }),
    )
    .sort((a, b) => newestFirst(a.release, b.release));
  return kernels.find(({ release }) => release === runningRelease()) ?? kernels[0];
}
