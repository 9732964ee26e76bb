import { readFileSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, posix, resolve } from 'node:path';
import * as v from 'valibot';
import { decodeText } from '../../../support/decode.js';
import { fileError, InputError, messageOf } from '../../../support/errors.js';
import { kindOfPath } from '../../../support/files.js';
import { findStored } from '../../../support/stored-paths.js';
import { unknown } from '../../../support/suggest.js';
import { oneLine } from '../../../support/text.js';
import { StandInSchema, type StandInSettings, standInSettings } from './stand-in.js';

/** A target file, with its defaults filled in and its paths made absolute. */
export interface Settings {
  readonly file: string;
  readonly driver: string;
  /** As for QEMU's `-device`, or a stand-in. */
  readonly device: string | StandInSettings;
  readonly qemu: string;
  readonly qemuArgs: readonly string[];
  readonly kernel?:
    | { readonly image: string; readonly moduleDir?: string | undefined; readonly tree?: string | undefined }
    | undefined;
  /** In place of `kernel`: the start of a release of Debian's, HOST_KERNEL or DEBUG_KERNEL. */
  readonly kernelVersion?: string | undefined;
  readonly debugPackage: boolean;
  readonly kernelArgs: readonly string[];
  /** Names of the kernel's own modules, and absolute paths of `.ko` files and source directories. */
  readonly modules: readonly string[];
  /** The command for each of those directories that has one. */
  readonly build: ReadonlyMap<string, string>;
  /** `NAME=VALUE` for the driver, or `MODULE.NAME=VALUE`. */
  readonly parameters: readonly string[];
  readonly loadOnDemand: boolean;
  /** The host's file for each path in the guest. */
  readonly files: ReadonlyMap<string, string>;
  readonly memory: number;
  readonly dma: boolean;
}

export const DEFAULT_QEMU = 'qemu-system-x86_64';
export const DEFAULT_MEMORY = 192;
export const IMAGE_IN_TREE = 'arch/x86/boot/bzImage';
export const HOST_KERNEL = 'host';
export const DEBUG_KERNEL = 'debug';
const KERNEL_VERSION = /^\d+\.\d+[\w.+-]*$/;
const MAX_FILE_SIZE = 1 << 20;
const MODULE_NAME = /^\w[\w.+-]*$/;

const text = v.pipe(
  v.string('must be a string in double quotes'),
  v.regex(/^\P{Cc}+$/u, 'must not be empty or hold control characters; write a path with /, not \\'),
);
const list = v.optional(v.array(text, 'must be a list of strings, such as ["a", "b"]'), []);
const MEMORY_RULE = 'must be a whole number of MiB from 128 to 2048';

export const QemuDeviceSchema = v.pipe(
  text,
  v.check(
    (device) => !/,(id|addr|bus)=/.test(device),
    'must not set id, addr or bus: the device is always id=tested in slot 4',
  ),
);

export const KEYS = {
  $schema: v.optional(text),
  format: v.optional(v.literal(1, 'must be 1: this version of th-harness reads no other format')),
  kind: v.literal('qemu', 'must be "qemu"'),
  driver: v.pipe(text, v.regex(MODULE_NAME, 'must be the name of a kernel module: letters, digits, _ and -')),
  device: v.lazy((given) => (typeof given === 'object' && given !== null ? StandInSchema : QemuDeviceSchema)),
  qemu: v.optional(text, DEFAULT_QEMU),
  qemuArgs: list,
  kernel: v.optional(text),
  moduleDir: v.optional(text),
  debugPackage: v.optional(v.boolean('must be true or false'), false),
  kernelArgs: list,
  modules: list,
  build: v.optional(
    v.union(
      [text, v.record(text, text)],
      'must be a command, or an object such as {"./directory": "command"}',
    ),
  ),
  parameters: v.optional(
    v.array(
      v.pipe(text, v.regex(/^([\w-]+\.)?[\w-]+(=.*)?$/, 'must each be NAME=VALUE, or MODULE.NAME=VALUE')),
      'must be a list of strings, such as ["debug=1", "libata.force=noncq"]',
    ),
    [],
  ),
  loadOnDemand: v.optional(v.boolean('must be true or false'), true),
  files: v.optional(
    v.union(
      [v.array(text), v.record(text, text)],
      'must be a list of files, or an object such as {"/path/in/guest": "path/on/host"}',
    ),
    [],
  ),
  memory: v.optional(
    v.pipe(
      v.number(MEMORY_RULE),
      v.integer(MEMORY_RULE),
      v.minValue(128, MEMORY_RULE),
      v.maxValue(2048, MEMORY_RULE),
    ),
    DEFAULT_MEMORY,
  ),
  dma: v.optional(v.boolean('must be true or false'), true),
  fallbacks: v.optional(
    v.record(text, text, 'must be an object such as {"../driver": "/home/me/driver"}'),
    {},
  ),
};

export function readSettings(file: string): Settings {
  const source = readSource(file);
  const refuse = (key: string, problem: string): InputError =>
    InputError.at(file, lineAt(source, source.indexOf(JSON.stringify(key))), oneLine(problem));

  const json = parseObject(file, source);
  const stray = Object.keys(json).find((key) => !Object.hasOwn(KEYS, key));
  if (stray !== undefined) throw refuse(stray, unknown('key', stray, Object.keys(KEYS)));
  const repeated = repeatedKey(source);
  if (repeated) {
    const problem = `${oneLine(repeated.key)} is given twice, and only one could hold: join them`;
    throw InputError.at(file, lineAt(source, repeated.position), problem);
  }
  const parsed = v.safeParse(
    v.object(KEYS, 'is missing: a target needs "kind", "driver" and "device"'),
    json,
  );
  if (!parsed.success) {
    const [{ path = [], message }] = parsed.issues;
    const keys = path.map(({ key }) => key).filter((key) => typeof key === 'string');
    throw refuse(keys.at(-1) ?? '', `"${keys.join('.')}" ${message}`);
  }

  const { device, kernel: given, moduleDir, modules, build, files, fallbacks, qemu, ...rest } = parsed.output;
  const locate = (key: string, path: string, wanted?: 'file' | 'directory'): string => {
    const absolute = Object.hasOwn(fallbacks, path)
      ? findStored(path, dirname(file), fallbacks)
      : resolve(dirname(file), path);
    const found = kindOfPath(absolute);
    if (found && found === (wanted ?? found)) return absolute;
    const cure = path.includes('\\') ? 'write it with /, not \\' : 'paths count from the target file';
    throw refuse(
      key,
      `"${key}" names ${absolute}, where there is no ${wanted ?? 'file or directory'}; ${cure}`,
    );
  };
  const isVersion = given && namesKernel(given) && kindOfPath(resolve(dirname(file), given)) !== 'file';
  const kernel = isVersion ? undefined : given;
  if (rest.debugPackage && (kernel || given === HOST_KERNEL || given === DEBUG_KERNEL))
    throw refuse(
      'debugPackage',
      '"debugPackage" is for the kernels that come from Debian: remove it or "kernel"',
    );
  if (moduleDir && !kernel)
    throw refuse('moduleDir', '"moduleDir" needs "kernel", the image that it belongs to');
  if (typeof device === 'object' && device.traceDevice !== undefined && !device.replay)
    throw refuse(
      'traceDevice',
      '"traceDevice" picks a device of the trace in "replay": remove it, or add that',
    );
  const isTree = kernel && kindOfPath(findStored(kernel, dirname(file), fallbacks)) === 'directory';
  const tree = isTree ? locate('kernel', kernel) : undefined;
  if (tree && !kindOfPath(join(tree, IMAGE_IN_TREE)))
    throw refuse(
      'kernel',
      `"kernel" names ${tree}, which has no ${IMAGE_IN_TREE}: build it, or name an image`,
    );
  const entries = modules.map((entry) =>
    MODULE_NAME.test(entry) && !entry.includes('.') ? entry : locate('modules', entry),
  );
  const placed = Array.isArray(files)
    ? files.map((path) => [basename(path), path] as const)
    : Object.entries(files);
  return {
    ...rest,
    file: resolve(file),
    device: typeof device === 'string' ? device : standInSettings(device, locate),
    qemu: qemu.includes('/') ? locate('qemu', qemu, 'file') : qemu,
    kernel: kernel
      ? {
          image: tree ? join(tree, IMAGE_IN_TREE) : locate('kernel', kernel, 'file'),
          ...(tree && { tree }),
          moduleDir: moduleDir && locate('moduleDir', moduleDir, 'directory'),
        }
      : undefined,
    kernelVersion: isVersion ? given : undefined,
    modules: entries,
    build: commandsOf(build, entries, (path) => locate('build', path, 'directory'), refuse),
    files: new Map(placed.map(([guest, host]) => [posix.resolve('/', guest), locate('files', host, 'file')])),
  };
}

function commandsOf(
  build: string | Readonly<Record<string, string>> | undefined,
  modules: readonly string[],
  locate: (path: string) => string,
  refuse: (key: string, problem: string) => InputError,
): Map<string, string> {
  const sources = modules.filter((entry) => isAbsolute(entry) && kindOfPath(entry) === 'directory');
  if (typeof build === 'string') {
    if (sources.length === 1) return new Map(sources.map((source) => [source, build]));
    const cure = sources.length > 0 ? 'say which, as in {"./directory": "command"}' : 'list it there';
    throw refuse('build', `"build" is for one directory of "modules", which has ${sources.length}: ${cure}`);
  }
  return new Map(
    Object.entries(build ?? {}).map(([path, command]) => {
      if (sources.includes(locate(path))) return [locate(path), command];
      throw refuse('build', `"build" names ${path}, and "modules" does not: list it there`);
    }),
  );
}

/** JSON.parse keeps the last of them, in silence. The text is valid JSON. */
function repeatedKey(source: string): { key: string; position: number } | undefined {
  const objects: Set<string>[] = [];
  for (const { 0: token, 1: key, 2: colon, index } of source.matchAll(/("(?:[^"\\]|\\.)*")(\s*:)?|[{}]/g)) {
    if (token === '{') objects.push(new Set());
    else if (token === '}') objects.pop();
    else if (key && colon && objects.at(-1)?.has(key)) return { key, position: index };
    else if (key && colon) objects.at(-1)?.add(key);
  }
  return undefined;
}

/** Whether a value of "kernel" may stand for a kernel that the harness finds, and so need not be a path. */
export function namesKernel(value: string): boolean {
  return value === HOST_KERNEL || value === DEBUG_KERNEL || KERNEL_VERSION.test(value);
}

function readSource(file: string): string {
  try {
    if (statSync(file).size <= MAX_FILE_SIZE) return decodeText(readFileSync(file));
  } catch (error) {
    throw fileError(file, error);
  }
  throw InputError.at(file, undefined, 'it is over 1 MiB, so it is no target file; check the path');
}

function parseObject(file: string, source: string): object {
  let json: unknown;
  try {
    json = JSON.parse(source);
  } catch (error) {
    const [cause = '', position] = messageOf(error).split(/ in JSON at position |, (?:\.\.\.)?"/);
    throw InputError.at(
      file,
      lineAt(source, Number.parseInt(position ?? '', 10)),
      `not JSON (${oneLine(cause)}): use straight double quotes, / in paths, and no comments or final commas`,
    );
  }
  if (typeof json === 'object' && json !== null && !Array.isArray(json)) return json;
  throw InputError.at(file, 1, 'a target is one JSON object with "kind", "driver" and "device"');
}

function lineAt(source: string, position: number): number | undefined {
  return position >= 0 ? source.slice(0, position).split('\n').length : undefined;
}
