import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram } from '../../src/support/programs.js';

/** For `describe.skipIf`. Under TH_REQUIRE_TOOLS, as in CI, what is missing fails the file instead. */
export function lacks(what, present) {
  if (present) return false;
  if (process.env.TH_REQUIRE_TOOLS) throw new Error(`these tests need ${what}`);
  console.warn(`skipping the tests that need ${what}`);
  return true;
}

export const lacksPrograms = (...names) => names.some((name) => lacks(name, findProgram(name)));

export const externalData = (...parts) => join(process.env.TH_EXTERNAL_DATA ?? '/nonexistent', ...parts);

/** Other people's data is not in the repository, so only a folder that was named must be there. */
export function lacksExternalData() {
  if (process.env.TH_EXTERNAL_DATA)
    return lacks('the folder in TH_EXTERNAL_DATA', existsSync(externalData('traces')));
  console.warn('skipping the tests that need TH_EXTERNAL_DATA');
  return true;
}
