import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Plan } from '../policy/plan.js';
import { selectErrdefs } from '../policy/select.js';
import { InputError } from '../support/errors.js';
import { type ReadOptions, readTrace } from '../trace/read.js';
import type { Trace } from '../trace/trace.js';
import { type Source, settingsFor } from './draft.js';
import { MANIFEST_FILE, type SuiteSettings } from './settings.js';

const READING_FLAGS = {
  device: '--device',
  base: '--base',
  hex: '--hex',
  sizeUnit: '--size-unit',
  encoding: '--encoding',
};

function refuseIdle(path: string, reading: ReadOptions, used: ReadonlySet<unknown>, what: string): void {
  const idle = Object.entries(READING_FLAGS).find(
    ([option]) => reading[option as keyof ReadOptions] !== undefined && !used.has(option),
  );
  if (idle) throw InputError.at(path, undefined, `${idle[1]} does not apply to ${what}; leave it out`);
}

/** Only a format's reader knows which options it has a use for, so this watches which it asks for. */
async function readWithAll(path: string, reading: ReadOptions): Promise<Trace> {
  const used = new Set<unknown>(['encoding']);
  const get = (options: ReadOptions, option: keyof ReadOptions): unknown =>
    used.add(option) && options[option];
  const trace = await readTrace(path, new Proxy(reading, { get }));
  refuseIdle(path, reading, used, "this trace's format");
  return trace;
}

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
  if (isSuite(path)) {
    refuseIdle(path, reading, new Set(), 'a test directory, whose trace has been read already');
    return (await import('./regenerate.js')).reopenSuite(path, settings);
  }
  const instance = settings.instance === undefined || settings.instance < 0 ? undefined : settings.instance;
  return { trace: await readWithAll(path, { driver: settings.name, instance, ...reading }), settings };
}

/** What `draftSuite` would select, whether or not that is anything. */
export function planSuite(source: Source): Plan {
  return selectErrdefs(source.trace, settingsFor(source)).plan;
}
