// `code/` in a test directory: all that a report needs to show which code ran. A file's name follows from its
// content, so jobs and shards may write the same one, and none is ever changed.
//   BUILD/map.json      the function and the line of each instruction
//   BUILD/source/       copies of the source files
//   BUILD/MODULE.txt    the functions that have no source line, one a line
//   ID.json             what a fault-free subtest ran
//   BUILD/learning.json what ran while the device learned, in the first test directory of a check

import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import * as v from 'valibot';
import { readStored } from '../suite/stored.js';
import { digest } from '../support/digest.js';
import { fileError, InputError } from '../support/errors.js';
import { kindOfPath, namesIn, readText } from '../support/files.js';
import type { Runs } from '../support/runs.js';
import { findStored, RelativePaths } from '../support/stored-paths.js';
import type { CodeFunction, CodeMap, MeasuredCode, RanCode, UnmeasuredCode } from '../targets/code.js';

const CODE_DIRECTORY = 'code';
const FORMAT = 1;
const FAULT_FREE_FILE = /^[\da-f]{16}(?=\.json$)/;

const count = v.pipe(v.number(), v.integer(), v.minValue(0));
const moduleName = v.pipe(v.string(), v.regex(/^[\w.+-]+$/));
export const RunsSchema = v.array(count);
const FaultFreeSchema = v.union([
  v.object({ build: v.pipe(v.string(), v.regex(/^[\da-f]{16}$/)), ran: RunsSchema }),
  v.object({ unmeasured: v.string() }),
]);
const MapSchema = v.object({
  modules: v.array(moduleName),
  functions: v.array(
    v.object({
      name: v.string(),
      module: moduleName,
      file: v.optional(count),
      line: v.optional(count),
      isEntryPoint: v.optional(v.boolean()),
    }),
  ),
  files: v.array(
    v.object({
      path: v.string(),
      copy: v.optional(v.pipe(v.string(), v.regex(/^[^/]+$/))),
      definitions: v.array(v.object({ name: v.string(), line: count })),
    }),
  ),
  fallbacks: v.record(v.string(), v.string()),
  pieces: v.array(v.union([v.strictTuple([count, count]), v.strictTuple([count, count, count, count])])),
});

export type FaultFreeCode = v.InferOutput<typeof FaultFreeSchema>;

/** A map as it was read. The path of each file with a text leads to just that text. */
export interface StoredMap extends CodeMap {
  readonly directory: string;
}

/** Returns the name by which results refer to it. */
export function saveFaultFreeCode(directory: string, code: MeasuredCode | UnmeasuredCode): string {
  if ('map' in code) saveMap(directory, code.map);
  const stored: FaultFreeCode = 'map' in code ? { build: code.map.build, ran: [...code.faultFree] } : code;
  const id = digest(stored);
  place(faultFreeFile(directory, id), JSON.stringify({ format: FORMAT, ...stored }));
  return id;
}

export function saveLearningCode(directory: string, { build, ran }: RanCode): void {
  place(learningFile(directory, build), JSON.stringify({ format: FORMAT, ran }));
}

export function readLearningCode(directory: string, build: string): Runs | undefined {
  const file = learningFile(directory, build);
  return existsSync(file) ? read(file, v.object({ ran: RunsSchema })).ran : undefined;
}

function learningFile(directory: string, build: string): string {
  return join(directory, CODE_DIRECTORY, build, 'learning.json');
}

export function faultFreeFile(directory: string, id: string): string {
  return join(directory, CODE_DIRECTORY, `${id}.json`);
}

export function faultFreeIds(directory: string): string[] {
  const code = join(directory, CODE_DIRECTORY);
  return (kindOfPath(code) === 'directory' ? namesIn(code) : []).flatMap(
    (name) => FAULT_FREE_FILE.exec(name)?.[0] ?? [],
  );
}

export function readFaultFreeCode(directory: string, id: string): FaultFreeCode {
  return read(faultFreeFile(directory, id), FaultFreeSchema);
}

export function readMap(directory: string, build: string): StoredMap {
  const home = resolve(directory, CODE_DIRECTORY, build);
  const { files, fallbacks, ...map } = read(join(home, 'map.json'), MapSchema);
  return {
    ...map,
    build,
    directory: home,
    files: files.map(({ path, copy, definitions }) => {
      const kept = copy === undefined ? undefined : join(home, 'source', copy);
      if (kept === undefined || kindOfPath(kept) !== 'file') return { path, definitions };
      const [text, own] = [readText(kept), findStored(path, directory, fallbacks)];
      return { path: kindOfPath(own) === 'file' && readText(own) === text ? own : kept, text, definitions };
    }),
  };
}

/** Stands in for the source of a module's functions that have none. */
export function listingFile(map: Pick<StoredMap, 'directory'>, module: string): string {
  return join(map.directory, `${module}.txt`);
}

export function isListed(each: CodeFunction, { files }: Pick<CodeMap, 'files'>): boolean {
  return files[each.file ?? -1] === undefined;
}

function saveMap(directory: string, map: CodeMap): void {
  const { build, modules, functions, pieces } = map;
  const home = join(directory, CODE_DIRECTORY, build);
  if (existsSync(join(home, 'map.json'))) return;
  const paths = new RelativePaths(directory);
  const names = map.files.map(({ path }) => basename(path));
  const files = map.files.map(({ path, text, definitions }, index) => {
    if (text === undefined || !isAbsolute(path)) return { path, definitions };
    const copy = names.indexOf(basename(path)) < index ? `${index}-${basename(path)}` : basename(path);
    place(join(home, 'source', copy), text);
    return { path: paths.to(path), copy, definitions };
  });
  for (const module of modules) {
    const listed = functions.filter((each) => each.module === module && isListed(each, map));
    if (listed.length > 0)
      place(listingFile({ directory: home }, module), listed.map(({ name }) => `${name}\n`).join(''));
  }
  const { fallbacks } = paths;
  place(
    join(home, 'map.json'),
    JSON.stringify({ format: FORMAT, modules, functions, files, fallbacks, pieces }),
  );
}

/** A kill leaves the file whole or absent. */
function place(file: string, content: string): void {
  const staged = join(dirname(file), `.${process.pid}.new`);
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(staged, content);
    renameSync(staged, file);
  } catch (error) {
    if (kindOfPath(staged) === 'file') rmSync(staged);
    throw fileError(file, error);
  }
}

function read<Schema extends v.GenericSchema>(file: string, schema: Schema): v.InferOutput<Schema> {
  try {
    return readStored(file, FORMAT, schema);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(
      error.message.replace(/; restore it.*/s, '; delete it, and run the directory again'),
    );
  }
}
