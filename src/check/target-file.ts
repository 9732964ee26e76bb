import { isAbsolute, join } from 'node:path';
import { fileError } from '../support/errors.js';
import { writeNewFile } from '../support/files.js';
import { RelativePaths } from '../support/stored-paths.js';
import { DEFAULT_MEMORY, DEFAULT_QEMU, type Settings } from '../targets/qemu/index.js';

/** A target file's keys, with absolute paths. */
export interface TargetKeys {
  readonly driver: string;
  readonly device: string | Readonly<Record<string, string | object | undefined>>;
  readonly modules?: readonly string[] | undefined;
  readonly build?: string | Readonly<Record<string, string>> | undefined;
  readonly files?: Readonly<Record<string, string>> | undefined;
  readonly kernelArgs?: readonly string[] | undefined;
  readonly qemu?: string | undefined;
  readonly memory?: number | undefined;
  readonly dma?: false | undefined;
  readonly loadOnDemand?: false | undefined;
  readonly parameters?: readonly string[] | undefined;
  readonly qemuArgs?: readonly string[] | undefined;
  readonly kernel?: string | undefined;
  readonly moduleDir?: string | undefined;
  readonly debugPackage?: true | undefined;
}

/** Which kernel to test on. By default, the one that any target gets. */
export type KernelKeys = Pick<TargetKeys, 'kernel' | 'moduleDir' | 'debugPackage'>;

/** The keys that give these settings again, but for the device and for what is the default. */
export function keysOf(settings: Settings): Omit<TargetKeys, 'device'> {
  const { driver, modules, build, files, qemu, kernel, kernelVersion, memory } = settings;
  const listed = (list: readonly string[]): readonly string[] | undefined =>
    list.length > 0 ? list : undefined;
  return {
    driver,
    modules,
    build: build.size > 0 ? Object.fromEntries(build) : undefined,
    parameters: listed(settings.parameters),
    files: files.size > 0 ? Object.fromEntries(files) : undefined,
    qemu: qemu === DEFAULT_QEMU ? undefined : qemu,
    qemuArgs: listed(settings.qemuArgs),
    kernel: kernel?.tree ?? kernel?.image ?? kernelVersion,
    moduleDir: kernel?.moduleDir,
    kernelArgs: listed(settings.kernelArgs),
    debugPackage: settings.debugPackage || undefined,
    memory: memory === DEFAULT_MEMORY ? undefined : memory,
    dma: settings.dma ? undefined : false,
    loadOnDemand: settings.loadOnDemand ? undefined : false,
  };
}

/** Its paths count from the file, so that a copy of the project tests the copy. */
export function writeTarget(directory: string, name: string, keys: TargetKeys): string {
  const file = join(directory, name);
  const paths = new RelativePaths(directory);
  const stored = (value: string | undefined): string | undefined =>
    value && isAbsolute(value) ? paths.to(value) : value;
  const { device, modules, build, files, qemu, kernel, moduleDir } = keys;
  const content = {
    format: 1,
    kind: 'qemu',
    ...keys,
    device:
      typeof device === 'string'
        ? device
        : Object.fromEntries(
            Object.entries(device).map(([key, value]) => [
              key,
              typeof value === 'string' ? stored(value) : value,
            ]),
          ),
    modules: modules?.length ? modules.map(stored) : undefined,
    build:
      typeof build === 'object'
        ? Object.fromEntries(Object.entries(build).map(([path, command]) => [stored(path), command]))
        : build,
    files: files && Object.fromEntries(Object.entries(files).map(([guest, host]) => [guest, stored(host)])),
    qemu: stored(qemu),
    kernel: stored(kernel),
    moduleDir: stored(moduleDir),
    fallbacks: paths.isUsed ? paths.fallbacks : undefined,
  };
  try {
    writeNewFile(file, (write) => write(`${JSON.stringify(content, undefined, 2)}\n`));
    return file;
  } catch (error) {
    throw fileError(file, error);
  }
}
