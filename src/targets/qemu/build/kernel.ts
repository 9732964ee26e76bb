import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../../support/errors.js';
import type { TargetOptions } from '../../target.js';
import type { Settings } from '../settings.js';
import { cacheDirectory, cached } from './cache.js';
import { findTool, runTool } from './tools.js';

export interface Kernel {
  readonly image: string;
  /** The same kernel decompressed, which boots in half the time. */
  readonly unpacked?: string | undefined;
  /** As /lib/modules/RELEASE. Absent for a kernel with all that it needs built in. */
  readonly moduleDir?: string | undefined;
}

const IMAGE_PACKAGE = 'linux-image-';
const VMLINUX = 'boot/vmlinux';
export const KERNEL_CURE =
  'on Debian, run `sudo apt-get update`; elsewhere, set "kernel" and "moduleDir" in the target file';

/** The newest of Debian's kernels in the cache. */
export function unpackedKernel(): Kernel | undefined {
  const name = (existsSync(cacheDirectory()) ? readdirSync(cacheDirectory()) : [])
    .filter((entry) => entry.startsWith(IMAGE_PACKAGE))
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
    .at(-1);
  return name === undefined ? undefined : kernelIn(join(cacheDirectory(), name), releaseOf(name));
}

/** The name of the kernel package that apt offers. */
export async function offeredKernel(): Promise<string | undefined> {
  if (!findTool('apt-cache')) return undefined;
  const offered = await dependenciesOf(`${IMAGE_PACKAGE}amd64`).catch(() => []);
  return offered.find((name) => name.startsWith(IMAGE_PACKAGE));
}

/** The target's own kernel, or else Debian's, which is unpacked and never installed. */
export async function findKernel(settings: Settings, { note }: TargetOptions): Promise<Kernel> {
  const known = settings.kernel ?? unpackedKernel();
  if (known) return known;
  const name = await offeredKernel();
  if (!name) throw new InputError(`there is no kernel for the guest, and apt offers none: ${KERNEL_CURE}`);
  const root = await cached(name, async (directory) => {
    note(`downloading ${name} and unpacking it into ${cacheDirectory()}`);
    await unpack([name], directory);
    const { image, moduleDir } = kernelIn(directory, releaseOf(name));
    await decompress(image, join(directory, VMLINUX));
    const base = join(moduleDir, '../../..');
    await runTool(['depmod', '-b', base, releaseOf(name)], `cannot index the modules of ${name}`);
  });
  return kernelIn(root, releaseOf(name));
}

/** The directory that modules for this kernel are built against. */
export async function findHeaders(
  settings: Settings,
  kernel: Kernel,
  { note }: TargetOptions,
): Promise<string> {
  if (settings.kernel) {
    const build = kernel.moduleDir && join(kernel.moduleDir, 'build');
    if (build && existsSync(build)) return build;
    const problem = 'building a module needs the headers of "kernel": link them as `build` in "moduleDir"';
    throw InputError.at(settings.file, undefined, problem);
  }
  const name = `linux-headers-${kernel.image.split('/vmlinuz-').at(-1)}`;
  const headers = join('usr/src', name);
  const root = await cached(name, async (directory) => {
    const parts = (await dependenciesOf(name)).filter((part) => /^linux-(headers|kbuild)-/.test(part));
    note(`downloading ${[name, ...parts].join(', ')} and unpacking them into ${cacheDirectory()}`);
    await unpack([name, ...parts], directory);
    const makefile = join(directory, headers, 'Makefile');
    const unpacked = join(cacheDirectory(), name, 'usr/src/');
    writeFileSync(makefile, readFileSync(makefile, 'utf8').split('/usr/src/').join(unpacked));
  });
  return join(root, headers);
}

function releaseOf(name: string): string {
  return name.slice(IMAGE_PACKAGE.length);
}

function kernelIn(root: string, release: string): Kernel & { moduleDir: string } {
  const unpacked = existsSync(join(root, VMLINUX)) ? join(root, VMLINUX) : undefined;
  const modules = existsSync(join(root, 'lib/modules')) ? 'lib/modules' : 'usr/lib/modules';
  return { image: join(root, `boot/vmlinuz-${release}`), unpacked, moduleDir: join(root, modules, release) };
}

/** Takes the kernel out of its bzImage, if it is packed with xz and this host has xz. */
async function decompress(image: string, output: string): Promise<void> {
  const bytes = readFileSync(image);
  // The boot header gives the setup sectors, and the payload's offset and length. Its last word is a size.
  const start = (bytes.readUInt8(0x1f1) + 1) * 512 + bytes.readUInt32LE(0x248);
  const payload = bytes.subarray(start, start + bytes.readUInt32LE(0x24c) - 4);
  if (payload.toString('latin1', 1, 5) !== '7zXZ' || !findTool('xz')) return;
  writeFileSync(`${output}.xz`, payload);
  await runTool(['xz', '--decompress', `${output}.xz`], `cannot decompress ${image}`);
}

async function dependenciesOf(name: string): Promise<string[]> {
  const listing = await runTool(['apt-cache', 'depends', name], aptFailure([name]));
  return listing.match(/(?<=Depends: )\S+/g) ?? [];
}

async function unpack(names: readonly string[], directory: string): Promise<void> {
  await runTool(['apt-get', 'download', ...names], aptFailure(names), directory);
  for (const archive of readdirSync(directory)) {
    await runTool(['dpkg-deb', '--extract', archive, '.'], `cannot unpack ${archive}`, directory);
    rmSync(join(directory, archive));
  }
}

function aptFailure(names: readonly string[]): string {
  const cure = `run \`sudo apt-get update\`, and if it is no longer offered, remove ${cacheDirectory()}`;
  return `cannot get ${names.join(', ')} from apt: ${cure}`;
}
