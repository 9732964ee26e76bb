import { join } from 'node:path';
import { fileError } from '../support/errors.js';
import { writeNewFile } from '../support/files.js';

/** A target file's keys, with absolute paths. */
export interface TargetKeys {
  readonly driver: string;
  readonly device: string | Readonly<Record<string, string | undefined>>;
  readonly modules?: readonly string[] | undefined;
  readonly qemuArgs?: readonly string[] | undefined;
  readonly kernel?: string | undefined;
  readonly moduleDir?: string | undefined;
  readonly debugPackage?: true | undefined;
}

/** Which kernel to test on. By default, the one that any target gets. */
export type KernelKeys = Pick<TargetKeys, 'kernel' | 'moduleDir' | 'debugPackage'>;

export function writeTarget(directory: string, name: string, keys: TargetKeys): string {
  const file = join(directory, name);
  const modules = keys.modules?.length ? keys.modules : undefined;
  try {
    writeNewFile(file, (write) =>
      write(`${JSON.stringify({ format: 1, kind: 'qemu', ...keys, modules }, undefined, 2)}\n`),
    );
    return file;
  } catch (error) {
    throw fileError(file, error);
  }
}
