import type { Plan } from '../policy/plan.js';
import type { ReadOptions } from '../trace/read.js';
import type { Trace } from '../trace/trace.js';
import { draftSuite, type Source } from './draft.js';
import type { SuiteSettings } from './settings.js';
import { defaultParent, openSource, planSuite } from './source.js';
import { writeSuite } from './write.js';

export interface GenerateOptions extends SuiteSettings {
  /** Where the new directory goes. By default here, or beside the directory that is regenerated. */
  readonly out?: string;
  /** The end of its name. By default the time. */
  readonly id?: number;
  /** How to read a trace file. */
  readonly reading?: ReadOptions;
}

async function sourceFrom(from: Trace | string, options: GenerateOptions): Promise<Source> {
  const { out: _out, id: _id, reading, ...settings } = options;
  return typeof from === 'string' ? openSource(from, settings, reading) : { trace: from, settings };
}

/** `th plan`: what a policy selects from a trace, a trace file or a test directory. */
export async function plan(from: Trace | string, options: GenerateOptions = {}): Promise<Plan> {
  return planSuite(await sourceFrom(from, options));
}

/** `th generate`: writes a test directory, and returns its path. */
export async function generate(from: Trace | string, options: GenerateOptions = {}): Promise<string> {
  const parent = options.out ?? (typeof from === 'string' ? defaultParent(from) : '.');
  return writeSuite(draftSuite(await sourceFrom(from, options)), parent, options.id);
}
