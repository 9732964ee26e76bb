import { readFileSync } from 'node:fs';
import { ANY } from '../access/scope.js';
import type { Suite } from '../suite/read.js';
import { hookFixup, parseScriptErrdef } from '../suite/script.js';
import { storedName } from '../suite/settings.js';
import { digest } from '../support/digest.js';
import { addIfNew } from '../support/group.js';
import { companionsOf } from '../targets/companions.js';
import type { Fixup } from '../targets/machine.js';

/** What the subtests of one script share. */
export interface ScriptSetup {
  readonly instance: number;
  readonly fixup: Fixup | undefined;
  /** The errdef that is in force beside each subtest's own. */
  readonly under?: string | undefined;
  /** Changes with anything but the errdef that a verdict depends on. */
  readonly digest: string;
  /** The device of its fault-free subtest, which is that of its first errdef. */
  readonly device: { readonly name: string; readonly instance: number };
  /** `FILE:LINE` of that errdef, or the file alone. */
  readonly where: string;
  /** The first script that has the same fault-free subtest. */
  readonly leader: string;
}

/** @param departures names the ways in which this run judges otherwise than the directory asks */
export function scriptSetups(
  { directory, scripts, manifest }: Suite,
  target: string | undefined,
  departures: readonly string[],
): Record<string, ScriptSetup> {
  const { coverAttach, rules } = manifest.settings;
  // Paths count as the directory names them, so that results still hold after the project has moved.
  const named = (path: string): string => storedName(path, directory, manifest);
  const digestWith = (fixup: Fixup | undefined): string => {
    const fixupText = fixup && 'command' in fixup ? contentOf(fixup.command[0]) : undefined;
    const stored = fixup && 'command' in fixup ? { command: fixup.command.map(named) } : fixup;
    return digest([stored, fixupText, target && named(target), coverAttach, rules, ...departures]);
  };
  // A fixup may be a program of a megabyte, and a hundred scripts may share it.
  const digests = new Map<string, string>();
  const leaders = new Map<string, string>();
  const entries = scripts.map((script): [string, ScriptSetup] => {
    const { name, instance, hook, errdefs } = script;
    const fixup = hookFixup(hook);
    const setupDigest = digests.get(hook) ?? digestWith(fixup);
    digests.set(hook, setupDigest);
    const first = errdefs[0] && parseScriptErrdef(script, errdefs[0], rules);
    const device = {
      name: first?.driver ?? manifest.driver,
      instance: !first || first.instance === ANY ? instance : first.instance,
    };
    const where = errdefs[0] ? `${script.file}:${errdefs[0].line}` : script.file;
    const key = JSON.stringify([setupDigest, device]);
    const leader = leaders.get(key) ?? name;
    leaders.set(key, leader);
    return [name, { instance, fixup, under: manifest.under, digest: setupDigest, device, where, leader }];
  });
  return Object.fromEntries(entries);
}

/** With that of its companions. */
function contentOf(file = '', seen: Set<string> = new Set([file])): string | undefined {
  try {
    const bytes = readFileSync(file);
    const companions = companionsOf(file, bytes.toString()).filter((each) => addIfNew(seen, each));
    return [bytes.toString('latin1'), ...companions.map((each) => contentOf(each, seen))].join('\0');
  } catch {
    // The fault-free subtest will say what is wrong with it.
    return undefined;
  }
}
