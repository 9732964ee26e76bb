import type { Selection } from '../policy/selection.js';
import { type Fallbacks, findStored, type RelativePaths } from '../support/stored-paths.js';
import { hex } from '../support/text.js';

/** In which order `th run` takes the errdefs: as the scripts hold them, or those likeliest to find a bug first. */
export const ORDERS = ['scripts', 'likeliest'] as const;
export type Order = (typeof ORDERS)[number];

/** All that a test directory is made from, beside its trace. */
export interface SuiteSettings extends Selection {
  /** The target file. Absent for the sample drivers. */
  readonly target?: string;
  readonly fixup?: readonly string[];
  readonly coverAttach?: boolean;
  readonly order?: Order;
  readonly comment?: string;
  /** The scripts' interpreter. By default ksh, or bash where there is none. */
  readonly shell?: string;
  /** A directory of templates that replace the built-in ones. */
  readonly templates?: string;
}

/** What `suite.json` holds. */
export interface Manifest {
  readonly driver: string;
  readonly id: number;
  /** The other tool's format that the trace was read from. */
  readonly origin?: string | undefined;
  /** Set where the recording kept a failure with no errdef, which the fault-free subtest is then to show. */
  readonly keepsFailure?: boolean | undefined;
  /** The errdef that the trace was recorded under, which is in force in every subtest. */
  readonly under?: string | undefined;
  readonly settings: SuiteSettings;
  /** The `-w` of the fault-free subtest, and of an errdef without one. */
  readonly defaultWait: number;
  readonly scripts: readonly ScriptEntry[];
  /** The file holds relative paths where it can. Those in `settings` are absolute. */
  readonly fallbacks?: Fallbacks | undefined;
}

export interface ScriptEntry {
  readonly name: string;
  readonly instance: number;
  /** Of the generated errdefs, by which regeneration notices that lines were added among them. */
  readonly digest: string;
}

/**
 * In format 2, `suite.json` and the hooks have relative paths, and the scripts may have `UNPLUG`.
 * In format 3, errdefs number DMA handles as version 3 of the trace does, and may be on calls.
 */
export const SUITE_FORMAT = 3;
export const PLAN_FORMAT = 1;
export const MANIFEST_FILE = 'suite.json';
export const PLAN_FILE = 'plan.json';
export const TRACE_FILE = 'trace.csv';

/** A driver's name, made safe for a file name. */
export function fileStem(driver: string): string {
  return driver
    .normalize()
    .replace(/^[-.]|[^\w.+-]/g, '_')
    .slice(0, 100);
}

export function suiteName({ driver, id }: Pick<Manifest, 'driver' | 'id'>): string {
  return `${fileStem(driver)}.test.${id}`;
}

/** A path as the directory names it, which stays the same when the project moves. */
export function storedName(path: string, directory: string, { fallbacks = {} }: Manifest): string {
  return Object.keys(fallbacks).find((stored) => findStored(stored, directory, fallbacks) === path) ?? path;
}

/** `settings` without its undefined members, so that spreading it overrides nothing by accident. */
export function definedOnly<Settings extends object>(settings: Settings): Settings {
  return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined)) as Settings;
}

/** It gets the oldest format that can hold it, for earlier releases. */
export function formatManifest(
  { settings, ...manifest }: Manifest,
  paths: RelativePaths,
  needsFormat3: boolean,
): string {
  const { operation, policy = [] } = settings;
  const target = settings.target === undefined ? null : paths.to(settings.target);
  const fixup = settings.fixup ? paths.toCommand(settings.fixup) : null;
  const templates = settings.templates && paths.to(settings.templates);
  const isNew = policy.includes('sites') || policy.includes('unplug') || operation?.operator === 'UNPLUG';
  const { driver, id, origin, keepsFailure, under, defaultWait, scripts } = manifest;
  const earlier = paths.isUsed || isNew ? 2 : 1;
  const stored = {
    format: needsFormat3 ? SUITE_FORMAT : earlier,
    driver,
    id,
    origin,
    keepsFailure,
    under,
    ...Object.fromEntries(
      Object.entries({ ...settings, target, fixup, templates }).sort(([a], [b]) => (a < b ? -1 : 1)),
    ),
    operation: operation && { operator: operation.operator, operand: hex(operation.operand) },
    fallbacks: paths.isUsed ? paths.fallbacks : undefined,
    defaultWait,
    scripts,
  };
  return `${JSON.stringify(stored, undefined, 2)}\n`;
}
