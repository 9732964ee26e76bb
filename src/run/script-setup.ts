import { readFileSync } from 'node:fs';
import type { Suite } from '../suite/read.js';
import { hookFixup } from '../suite/script.js';
import { digest } from '../support/digest.js';
import type { Fixup } from '../targets/target.js';

/** What the subtests of one script share. */
export interface ScriptSetup {
  readonly instance: number;
  readonly fixup: Fixup | undefined;
  /** Changes with anything but the errdef that a verdict depends on. */
  readonly digest: string;
}

export function scriptSetups(
  { scripts, manifest }: Suite,
  target: string | undefined,
): Map<string, ScriptSetup> {
  const { coverAttach, rules } = manifest.settings;
  return new Map(
    scripts.map(({ name, instance, hook }) => {
      const fixup = hookFixup(hook);
      const fixupText = fixup && 'command' in fixup ? contentOf(fixup.command[0]) : undefined;
      return [name, { instance, fixup, digest: digest([fixup, fixupText, target, coverAttach, rules]) }];
    }),
  );
}

function contentOf(file = ''): string | undefined {
  try {
    return readFileSync(file, 'latin1');
  } catch {
    // The fault-free subtest will say what is wrong with it.
    return undefined;
  }
}
