import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { digest } from '../support/digest.js';
import { findCopies } from './copies.js';
import { readManifest } from './manifest.js';
import { parseScriptErrdef, readScript, type Script, type ScriptErrdef } from './script.js';
import { fileStem, type Manifest, type ScriptEntry } from './settings.js';

export interface SuiteScript extends ScriptEntry, Script {
  /** Whether the user made the file, by copying or renaming a script. */
  readonly isCopy?: boolean;
}

/** A test directory as it stands now, edits and all. */
export interface Suite {
  readonly directory: string;
  readonly manifest: Manifest;
  /** Without those that were deleted, and with copies at the end. */
  readonly scripts: readonly SuiteScript[];
  /** Which scripts will not run, a line each. */
  readonly warnings: readonly string[];
}

export function readSuite(directory: string): Suite {
  const manifest = readManifest(directory);
  const present = manifest.scripts.filter(({ name }) => existsSync(join(directory, name)));
  const deleted = manifest.scripts.filter((entry) => !present.includes(entry)).map(({ name }) => name);
  const { copies, ignored } = findCopies(directory, manifest);
  return {
    directory,
    manifest,
    scripts: [
      ...present.map((entry) => ({ ...entry, ...readScript(join(directory, entry.name)) })),
      ...copies,
    ],
    warnings: [
      ...(deleted.length > 0 ? [`Deleted, and so not run: ${deleted.join(', ')}.`] : []),
      ...ignored.map(
        (name) =>
          `Not run: ${name}. To run this copy of a script, name it like ${fileStem(manifest.driver)}.mine.`,
      ),
    ],
  };
}

/** The errdefs above the marker, if they are no longer just those that were generated. */
export function editedErrdefs(script: ScriptEntry & Script): string[] | undefined {
  const upper = script.errdefs.filter(({ isAdded }) => !isAdded).map(({ text }) => text);
  return digest(upper) === script.digest ? undefined : upper;
}

/** The errdefs that the user may have written or changed. */
export function handWritten(script: SuiteScript): readonly ScriptErrdef[] {
  const isPristine = !script.isCopy && editedErrdefs(script) === undefined;
  return isPristine ? script.errdefs.filter(({ isAdded }) => isAdded) : script.errdefs;
}

/** Finds a mistake in an edited script before anything runs. */
export function checkErrdefs({ scripts, manifest }: Suite): void {
  for (const script of scripts) {
    for (const errdef of handWritten(script)) parseScriptErrdef(script, errdef, manifest.settings.rules);
  }
}
