import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Plan } from '../policy/plan.js';
import { selectErrdefs } from '../policy/select.js';
import { type ReadOptions, readTrace } from '../trace/read.js';
import { type Source, settingsFor } from './draft.js';
import { MANIFEST_FILE, type SuiteSettings } from './settings.js';

function isSuite(path: string): boolean {
  return existsSync(join(path, MANIFEST_FILE));
}

/** A new directory goes beside the one that it is made from, or else here. */
export function defaultParent(path: string): string {
  return isSuite(path) ? dirname(resolve(path)) : '.';
}

/** Opens a trace in any format, or a test directory that is to be regenerated. */
export async function openSource(
  path: string,
  settings: SuiteSettings = {},
  reading: ReadOptions = {},
): Promise<Source> {
  if (isSuite(path)) return (await import('./regenerate.js')).reopenSuite(path, settings);
  const instance = settings.instance === undefined || settings.instance < 0 ? undefined : settings.instance;
  return { trace: await readTrace(path, { driver: settings.name, instance, ...reading }), settings };
}

/** What `draftSuite` would select, whether or not that is anything. */
export function planSuite(source: Source): Plan {
  return selectErrdefs(source.trace, settingsFor(source)).plan;
}
