import { resolve } from 'node:path';

/** The target file that a command was given, or else the one in `TH_TARGET`. */
export function chosenTarget(named: string | undefined): string | undefined {
  const file = named || process.env.TH_TARGET;
  return file ? resolve(file) : undefined;
}
