import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { digest } from '../support/digest.js';
import { readManifest } from './manifest.js';
import { parseScriptErrdef, readScript, type Script } from './script.js';
import type { Manifest, ScriptEntry } from './settings.js';

/** A test directory as it stands now, edits and all. */
export interface Suite {
  readonly directory: string;
  readonly manifest: Manifest;
  /** Without those that were deleted. */
  readonly scripts: readonly (ScriptEntry & Script)[];
}

export function readSuite(directory: string): Suite {
  const manifest = readManifest(directory);
  const scripts = manifest.scripts
    .filter(({ name }) => existsSync(join(directory, name)))
    .map((entry) => ({ ...entry, ...readScript(join(directory, entry.name)) }));
  return { directory, manifest, scripts };
}

/** The errdefs above the marker, if they are no longer just those that were generated. */
export function editedErrdefs(script: ScriptEntry & Script): string[] | undefined {
  const upper = script.errdefs.filter(({ isAdded }) => !isAdded).map(({ text }) => text);
  return digest(upper) === script.digest ? undefined : upper;
}

/** Finds a mistake in an edited script before anything runs. */
export function checkErrdefs({ scripts, manifest }: Suite): void {
  for (const script of scripts) {
    const isPristine = editedErrdefs(script) === undefined;
    for (const errdef of script.errdefs)
      if (errdef.isAdded || !isPristine) parseScriptErrdef(script, errdef, manifest.settings.rules);
  }
}
