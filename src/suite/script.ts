import { dirname } from 'node:path';
import type { Errdef, Rules } from '../errdef/errdef.js';
import { parseErrdef } from '../flags/errdef-line.js';
import { InputError } from '../support/errors.js';
import { readText } from '../support/files.js';
import { quote, splitWords } from '../support/shell.js';
import { expandHook } from './hook-paths.js';

/** The line in a script below which errdefs are the user's own. */
export const HAND_MARKER =
  '# Errdefs added by hand go below this line, one a line. Regeneration carries them over.';

export const HOOK_START = 'fixup_script() {';
const ERRDEFS_START = /^\s*[^#\s].*<<\s*'?ERRDEFS'?\s*$/;
const ERRDEFS_END = 'ERRDEFS';
const DOES_NOTHING = /^\s*:?\s*(#.*)?$/;

export interface ScriptErrdef {
  readonly text: string;
  /** Its line in the script, from 1. */
  readonly line: number;
  /** Whether it stands below the marker. */
  readonly isAdded: boolean;
}

/** The parts of a handle's script that its user may edit. */
export interface Script {
  readonly file: string;
  /** The body of `fixup_script`. */
  readonly hook: string;
  /** The same as the script holds it, with paths that are the same in every clone of a project. */
  readonly writtenHook: string;
  readonly errdefs: readonly ScriptErrdef[];
  /** Every line below the marker, comments too. */
  readonly addedLines: readonly string[];
}

export function formatHook(fixup: readonly string[] | undefined): string {
  if (!fixup?.length) return '\t:';
  // A bare first word could be a keyword of the shell.
  const words = fixup.map((word, index) => (index === 0 && /^\w+$/.test(word) ? `'${word}'` : quote(word)));
  return `\t${words.join(' ')}`;
}

/** What a hook runs: nothing, one plain command, or text that takes a shell. */
export function hookFixup(hook: string): { command: string[] } | { shellText: string } | undefined {
  const [first, second] = hook.split('\n').filter((line) => !DOES_NOTHING.test(line));
  if (first === undefined) return undefined;
  const command = second === undefined && !/^\s*(\w+=|~)/.test(first) ? splitWords(first) : undefined;
  return command?.[0]?.includes('/') ? { command } : { shellText: `${HOOK_START}\n${hook}\n}\nfixup_script` };
}

export function readScript(file: string): Script {
  const lines = readText(file).split('\n');
  const hookStart = lines.indexOf(HOOK_START);
  const hookEnd = lines.indexOf('}', hookStart);
  if (hookStart < 0 || hookEnd < 0) {
    throw InputError.at(
      file,
      undefined,
      `its hook is gone: restore the lines "${HOOK_START}" and "}", each by itself`,
    );
  }

  const errdefs: ScriptErrdef[] = [];
  const addedLines: string[] = [];
  let opening: number | undefined;
  let documents = 0;
  let isAdded = false;
  for (let line = hookEnd + 2; line <= lines.length; line++) {
    const whole = lines[line - 1] ?? '';
    const text = whole.trim();
    if (opening === undefined) {
      if (text.startsWith('-n '))
        throw InputError.at(
          file,
          line,
          'this errdef is outside the here-documents: move it above the last ERRDEFS line',
        );
      if (ERRDEFS_START.test(whole)) [opening, isAdded] = [line, documents++ > 0];
    } else if (whole === ERRDEFS_END) opening = undefined;
    else if (text !== HAND_MARKER && text !== '') {
      if (isAdded) addedLines.push(text);
      if (!text.startsWith('#')) errdefs.push({ text, line, isAdded });
    }
  }
  if (opening !== undefined)
    throw InputError.at(file, opening, `this here-document never ends: restore its line "${ERRDEFS_END}"`);
  if (documents === 0)
    throw InputError.at(file, undefined, 'its here-documents of errdefs are gone: regenerate the directory');
  const writtenHook = lines.slice(hookStart + 1, hookEnd).join('\n');
  return {
    file,
    writtenHook,
    hook: expandHook(writtenHook, dirname(file)),
    errdefs,
    addedLines,
  };
}

export function parseScriptErrdef(
  { file }: Script,
  { text, line }: ScriptErrdef,
  rules: Rules | undefined,
): Errdef {
  try {
    return parseErrdef(text, rules);
  } catch (error) {
    throw error instanceof InputError ? InputError.at(file, line, error.message) : error;
  }
}
