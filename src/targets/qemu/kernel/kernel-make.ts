// Runs make in a tree of the kernel's source.
import { spawn } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { createInterface } from 'node:readline';
import { InputError } from '../../../support/errors.js';
import { requireTool } from '../host/tools.js';

const COMPILES = / {2}CC {2,}\S+\.o\b/;
const LINES_OF_ERROR = 12;

/** The user's own, such as ARCH or KBUILD_OUTPUT, are meant for another kernel. */
function environment(): NodeJS.ProcessEnv {
  const { PATH, HOME, TMPDIR } = process.env;
  return { PATH, HOME, TMPDIR, LC_ALL: 'C', KBUILD_BUILD_USER: 'th', KBUILD_BUILD_HOST: 'th-harness' };
}

/** @param failure words what it means if make fails */
export function make(
  tree: string,
  words: readonly string[],
  failure: string,
  onCompile: () => void = (): void => {},
): Promise<void> {
  const child = spawn(requireTool('make'), [`-j${availableParallelism()}`, ...words], {
    cwd: tree,
    env: environment(),
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const errors: string[] = [];
  createInterface(child.stdout).on('line', (line) => COMPILES.test(line) && onCompile());
  createInterface(child.stderr).on('line', (line) => errors.push(line));
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (status) => {
      if (status === 0) resolve();
      else reject(new InputError([failure, ...errors.slice(-LINES_OF_ERROR)].join('\n')));
    });
  });
}

/** How many files `make` would compile. A dry run fails at the first link, and by then it has named them all. */
export async function countCompiles(tree: string, words: readonly string[]): Promise<number> {
  let count = 0;
  await make(tree, ['--dry-run', '--keep-going', ...words], '', () => count++).catch(() => {});
  return count;
}
