import { spawnSync } from 'node:child_process';
import { packagePath } from '../support/programs.js';

/** For a fixup that starts a command by its full path: the call is for its own machine, not the background harness. */
export function callOwnMachine(program: 'th' | 'th_manage', words: readonly string[]): number {
  return spawnSync(packagePath(`libexec/${program}`), words, { stdio: 'inherit' }).status ?? 2;
}
