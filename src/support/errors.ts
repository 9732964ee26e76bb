/** Something that the user can put right. Its message names the place, the cause and the cure. */
export class InputError extends Error {
  override readonly name: string = 'InputError';

  static at(file: string, line: number | undefined, message: string): InputError {
    return new InputError(`${file}${line === undefined ? '' : `:${line}`}: ${message}`);
  }
}

/** The harness or its machine broke. It never counts for or against a driver. */
export class HarnessError extends Error {
  override readonly name: string = 'HarnessError';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The errno name of a failed system call, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined;
}

const SYSTEM_CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'no such file or directory; check the path',
  ENOTDIR: 'part of the path is not a directory; check the path',
  EISDIR: 'it is a directory; name a file',
  EEXIST: 'it exists already, and nothing is ever overwritten; choose another name',
  EACCES: 'permission denied; check its owner and mode',
  EPERM: 'permission denied; check its owner and mode',
  EROFS: 'the file system is read-only; choose another place',
  ENOSPC: 'the disk is full; free some space or choose another place',
  EDQUOT: 'the disk quota is used up; free some space or choose another place',
  EFBIG: 'the file is larger than this process may write; raise `ulimit -f`',
};

/** Words a failed system call on `path` for the user. Any other error comes back as it is. */
export function fileError(path: string, error: unknown): unknown {
  const cause = SYSTEM_CAUSES[codeOf(error) ?? ''];
  return cause ? InputError.at(path, undefined, cause) : error;
}
