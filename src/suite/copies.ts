import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { digest } from '../support/digest.js';
import { HOOK_START, readScript, type Script } from './script.js';
import type { Manifest, ScriptEntry } from './settings.js';

/** A script's name goes into the names of logs, and into `--only`. */
const PLAIN_NAME = /^[\w+][\w.+-]*$/;
const BACKUP = /\.(bak|old|orig|rej)$/;
const NO_SCRIPT = /^\.|\.(csv|jsonl?|html|xml)$/;

/** Scripts that the manifest does not list. Those that look like an editor's backups are `ignored`. */
export function findCopies(
  directory: string,
  { scripts }: Manifest,
): { copies: (ScriptEntry & Script & { isCopy: true })[]; ignored: string[] } {
  const listed = new Set(scripts.map(({ name }) => name));
  const found = readdirSync(directory)
    .filter((name) => !listed.has(name) && !NO_SCRIPT.test(name))
    .sort()
    .map((name) => ({ name, text: textOf(join(directory, name)) }))
    .filter(({ text }) => text.includes(`\n${HOOK_START}`) && /^ERRDEFS$/m.test(text));
  const runs = ({ name }: { name: string }): boolean => PLAIN_NAME.test(name) && !BACKUP.test(name);
  return {
    copies: found.filter(runs).map(({ name, text }) => {
      const script = readScript(join(directory, name));
      const upper = script.errdefs.filter(({ isAdded }) => !isAdded).map((errdef) => errdef.text);
      const instance = Number(/^own_instance=(\d+)/m.exec(text)?.[1] ?? scripts[0]?.instance ?? 0);
      return { ...script, name, instance, digest: digest(upper), isCopy: true };
    }),
    ignored: found.filter((copy) => !runs(copy)).map(({ name }) => name),
  };
}

/** What cannot be read as text is no script. */
function textOf(path: string): string {
  try {
    return statSync(path).isFile() ? readFileSync(path, 'latin1') : '';
  } catch {
    return '';
  }
}
