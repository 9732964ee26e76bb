import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileError, InputError } from '../../../support/errors.js';
import { readText } from '../../../support/files.js';
import type { TargetOptions } from '../../target.js';
import { dependenciesOf, offeredPackages, unpack } from '../host/apt.js';
import { cacheDirectory, cached } from '../host/cache.js';
import { compressionOf, decompress } from '../host/compression.js';
import { findTool, runTool } from '../host/tools.js';
import { type InstalledKernel, installedKernel, newestFirst } from './installed-kernel.js';

const IMAGE = 'linux-image-';
/** A kernel that a target asked for has an entry of another name, so that it never becomes the default. */
const CHOSEN = 'linux-chosen-';
/** Of the plain flavour: not `cloud`, `rt` or `unsigned`, and no metapackage. */
const RELEASE = /^\d+\.\d+\.\d+[^-]*(-\d+)?-amd64$/;
const VMLINUX = 'boot/vmlinux';

/** The cache's entry for Debian's default kernel, or for the newest that `version` begins. It may be yet to fill. */
export async function debianEntry(version?: string): Promise<string | undefined> {
  const newest = (names: readonly string[], prefix: string): string | undefined =>
    names
      .filter((name) => name.startsWith(prefix) && isOfVersion(releaseOf(name), version))
      .sort(newestFirst)[0];
  const entries = existsSync(cacheDirectory()) ? readdirSync(cacheDirectory()) : [];
  const known = newest(entries, IMAGE) ?? (version && newest(entries, CHOSEN));
  if (known || !findTool('apt-cache')) return known;
  if (!version) return newest(await dependenciesOf(`${IMAGE}amd64`).catch(() => []), IMAGE);
  return newest(await offeredPackages(IMAGE + version), IMAGE)?.replace(IMAGE, CHOSEN);
}

/** Such as 6.1 and 6.12. */
export async function offeredVersions(): Promise<string[]> {
  const releases = (await offeredPackages(IMAGE)).map(releaseOf).filter((release) => RELEASE.test(release));
  return [...new Set(releases.map((release) => release.split('.', 2).join('.')))].sort(newestFirst);
}

export async function debianKernel(
  entry: string,
  { note }: TargetOptions,
): Promise<InstalledKernel & { unpacked: string | undefined }> {
  const name = IMAGE + releaseOf(entry);
  const kernelIn = (root: string): InstalledKernel => {
    const kernel = installedKernel(root);
    if (kernel) return kernel;
    throw new InputError(`${name} holds no kernel where Debian used to put it: set "kernel" and "moduleDir"`);
  };
  const root = await cached(entry, async (directory) => {
    note(`downloading ${name} and unpacking it into ${cacheDirectory()}`);
    // In newer Debians the package is empty, and these hold its parts.
    const parts = (await dependenciesOf(name)).filter((part) => /^linux-(binary|modules)-/.test(part));
    await unpack([name, ...parts], directory);
    const { image, moduleDir, release } = kernelIn(directory);
    extractVmlinux(image, join(directory, VMLINUX));
    await runTool(
      ['depmod', '-b', join(moduleDir, '../../..'), release],
      `cannot index the modules of ${name}`,
    );
  });
  return { ...kernelIn(root), unpacked: [join(root, VMLINUX)].find(existsSync) };
}

export async function debianHeaders(release: string, { note }: TargetOptions): Promise<string> {
  const name = `linux-headers-${release}`;
  const headers = join('usr/src', name);
  const root = await cached(name, async (directory) => {
    const parts = (await dependenciesOf(name)).filter((part) => /^linux-(headers|kbuild)-/.test(part));
    note(`downloading ${[name, ...parts].join(', ')} and unpacking them into ${cacheDirectory()}`);
    await unpack([name, ...parts], directory);
  });
  pointAt(join(root, 'usr/src/'), join(root, headers, 'Makefile'));
  return join(root, headers);
}

/** Debian's Makefile names the other headers by an absolute path, which is wrong again whenever the cache moves. */
function pointAt(headers: string, makefile: string): void {
  const text = readText(makefile);
  const pointed = text.replace(/(\/.*)?\/usr\/src\//g, () => headers);
  if (pointed === text) return;
  try {
    writeFileSync(`${makefile}.${process.pid}`, pointed);
    renameSync(`${makefile}.${process.pid}`, makefile);
  } catch (error) {
    throw fileError(makefile, error);
  }
}

/** The directory with `vmlinux` and the modules, all with their debug information. */
export async function debianDebugFiles(release: string, { note }: TargetOptions): Promise<string> {
  const name = `${IMAGE}${release}-dbg`;
  const root = await cached(`linux-debug-${release}`, async (directory) => {
    note(`downloading ${name} and unpacking it into ${cacheDirectory()}, which takes some minutes`);
    await unpack([name], directory);
  });
  return join(root, 'usr/lib/debug/lib/modules', release);
}

function releaseOf(name: string): string {
  return name.replace(/^linux-[a-z]+-/, '');
}

function isOfVersion(release: string, version: string | undefined): boolean {
  if (!RELEASE.test(release)) return false;
  return !version || (release.startsWith(version) && !/\d/.test(release.charAt(version.length)));
}

/** Takes the kernel out of its bzImage, if this host has the program for that. */
function extractVmlinux(image: string, output: string): void {
  const bytes = readFileSync(image);
  // The boot header gives the setup sectors, and the payload's offset and length. Its last word is a size.
  const start = (bytes.readUInt8(0x1f1) + 1) * 512 + bytes.readUInt32LE(0x248);
  const payload = bytes.subarray(start, start + bytes.readUInt32LE(0x24c) - 4);
  const method = compressionOf(payload);
  if (!method || method === 'gzip' || !findTool(method)) return;
  mkdirSync(dirname(output), { recursive: true });
  writeFileSync(output, decompress(payload, image));
}
