import { realpathSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { findProgram, packagePath } from '../support/programs.js';
import { quoteAll } from '../support/shell.js';
import type { SubtestId } from './result.js';

type Replay = (id: Pick<SubtestId, 'script' | 'subtest'>) => string;

/** A path as short as it can be from here. */
export function shortPath(path: string): string {
  const fromHere = relative('', path) || '.';
  return /^(\.\.|-)/.test(fromHere) ? resolve(path) : fromHere;
}

/** How to start this very `th`: by name where that finds it, else by its path. */
function ownCommand(): string {
  const own = packagePath('bin/th');
  const found = findProgram('th');
  return found && realpathSync(found) === own ? 'th' : shortPath(own).replace(/^th$/, './th');
}

/** Makes the command lines that run one subtest of a directory again. */
export function replayer(directory: string, target?: string): Replay {
  return replayLine(ownCommand(), shortPath(directory), target && shortPath(target));
}

/** As `replayer`, with each word as it is given. */
export function replayLine(th: string, directory: string, target: string | undefined): Replay {
  const start = [th, 'run', directory, ...(target ? ['--target', target] : [])];
  return ({ script, subtest }) => quoteAll([...start, '--only', `${script}:${subtest}`]);
}
