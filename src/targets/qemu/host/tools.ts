import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { basename, delimiter, dirname, join } from 'node:path';
import { digest, digestOfTree } from '../../../support/digest.js';
import { InputError } from '../../../support/errors.js';
import { findProgram, packagePath } from '../../../support/programs.js';
import { cached } from './cache.js';
import { isDynamic } from './elf.js';
import { cureFor } from './system.js';

export function findTool(name: string): string | undefined {
  const path = findProgram(name, [process.env.PATH, '/usr/sbin', '/sbin'].join(delimiter));
  return path && name === 'busybox' && isDynamic(readFileSync(path)) ? undefined : path;
}

export function requireTool(name: string): string {
  const path = findTool(name);
  if (path) return path;
  const what = name === 'busybox' ? 'a statically linked busybox' : name;
  throw new InputError(`the QEMU target needs ${what}: ${cureFor(name)}`);
}

/** Runs a program of the host and returns its output. `failure` words what it means if that fails. */
export function runTool(
  command: readonly [string, ...string[]],
  failure: string,
  cwd?: string,
): Promise<string> {
  const [name, ...args] = command;
  const options = { cwd, env: { ...process.env, LC_ALL: 'C' }, maxBuffer: 1 << 26 };
  return new Promise((resolve, reject) => {
    execFile(requireTool(name), args, options, (error, stdout, stderr) => {
      if (error) reject(new InputError(`${failure}\n${stderr.trim() || error.message}`));
      else resolve(stdout);
    });
  });
}

/**
 * Compiles the C of one directory, by default under native/, once.
 * @param headers a directory that holds it and all that it includes
 */
async function compile(
  part: string,
  flags: readonly string[],
  source = packagePath(`native/${part}`),
  headers = source,
): Promise<string> {
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    throw new InputError('the QEMU target needs an x86-64 Linux host: use the simulator on this one');
  }
  const files = readdirSync(source, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.c'))
    .sort();
  const entry = await cached(
    `${part}-${digest([basename(source), digestOfTree(headers)])}`,
    async (directory) => {
      const failure = `cannot compile ${source}; to get a compiler: ${cureFor('cc')}`;
      await runTool(['cc', '-O2', '-I.', ...flags, '-o', join(directory, part), ...files], failure, source);
    },
  );
  return join(entry, part);
}

export const compileTap = (): Promise<string> =>
  compile('tap', ['-shared', '-fPIC', '-fvisibility=hidden', '-Wl,-z,now']);
export const compileFixup = (source: string): Promise<string> =>
  compile('fixup', ['-static', '-s'], source, dirname(source));
export const compileAgent = (): Promise<string> => compile('guest', ['-static', '-s']);
