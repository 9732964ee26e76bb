import { isAbsolute, join } from 'node:path';
import { readText } from '../support/files.js';
import { quote, splitWords } from '../support/shell.js';
import { type Fallbacks, findStored, type RelativePaths } from '../support/stored-paths.js';
import { MANIFEST_FILE } from './settings.js';

/** One shell word, in any of the forms that `quote` gives. */
const WORD = String.raw`(?:[\w%+,./:@-]|\\'|'[^'\n]*'|\$'[^'\n]*')+(?=[\s;&|]|$)`;
const COMMAND = new RegExp(String.raw`^([ \t]*)(${WORD})`, 'gm');
const FROM_HERE = new RegExp(String.raw`(?<=^|\s)"\$here"/(${WORD})`, 'g');

/** A hook as a script holds it: each command of the project's is named from `$here`, the script's directory. */
export function storeHook(hook: string, paths: RelativePaths): string {
  return hook.replace(COMMAND, (whole, indent: string, word: string) => {
    const [file = ''] = splitWords(word) ?? [];
    const stored = isAbsolute(file) ? paths.to(file) : undefined;
    return stored === undefined || isAbsolute(stored) ? whole : `${indent}"$here"/${quote(stored)}`;
  });
}

/** The reverse: a hook that runs without its script. */
export function expandHook(hook: string, directory: string): string {
  return hook.replace(FROM_HERE, (whole, word: string) => {
    const [path] = splitWords(word) ?? [];
    return path === undefined ? whole : quote(findStored(path, directory, fallbacksIn(directory)));
  });
}

/** A script can run without its manifest, and `readManifest` is the one to say what is wrong with that. */
function fallbacksIn(directory: string): Fallbacks {
  try {
    return JSON.parse(readText(join(directory, MANIFEST_FILE))).fallbacks ?? {};
  } catch {
    return {};
  }
}
