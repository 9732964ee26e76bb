import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDirectory } from './cache.js';
import { findTool, runTool } from './tools.js';

/** The names of the packages that apt offers, of those that begin so. */
export async function offeredPackages(prefix: string): Promise<string[]> {
  if (!findTool('apt-cache')) return [];
  return (await runTool(['apt-cache', 'pkgnames', prefix], failure([`${prefix}*`]))).match(/\S+/g) ?? [];
}

export async function dependenciesOf(name: string): Promise<string[]> {
  const listing = await runTool(['apt-cache', 'depends', name], failure([name]));
  return listing.match(/(?<=Depends: )\S+/g) ?? [];
}

/** Downloads packages and unpacks them into an empty directory. Nothing is installed. */
export async function unpack(names: readonly string[], directory: string): Promise<void> {
  await runTool(['apt-get', 'download', ...names], failure(names), directory);
  for (const archive of readdirSync(directory)) {
    await runTool(['dpkg-deb', '--extract', archive, '.'], `cannot unpack ${archive}`, directory);
    rmSync(join(directory, archive));
  }
}

function failure(names: readonly string[]): string {
  const cure = `run \`sudo apt-get update\`, and if it is no longer offered, remove ${cacheDirectory()}`;
  return `cannot get ${names.join(', ')} from apt: ${cure}`;
}
