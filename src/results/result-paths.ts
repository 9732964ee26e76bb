// In `results.jsonl`, a result names its target and its source files from the test directory.
import { isAbsolute } from 'node:path';
import { type Fallbacks, findStored, RelativePaths } from '../support/stored-paths.js';
import { isFailure, type Place, type Result } from './result.js';

/** `fallbacks` also tells our relative paths from the kernel's own, such as `./include/linux/io.h`. */
export type StoredResult = Result & { readonly fallbacks?: Fallbacks | undefined };

export function withStoredPaths(result: Result, directory: string): StoredResult {
  if (result.target === undefined && !isFailure(result)) return result;
  const paths = new RelativePaths(directory);
  const stored = mapPaths(result, (path) => (isAbsolute(path) ? paths.to(path) : path));
  return paths.isUsed ? { ...stored, fallbacks: paths.fallbacks } : result;
}

export function withFoundPaths(stored: StoredResult, directory: string): Result {
  if (stored.fallbacks === undefined) return stored;
  const { fallbacks, ...result } = stored;
  return mapPaths(result, (path) =>
    Object.hasOwn(fallbacks, path) ? findStored(path, directory, fallbacks) : path,
  );
}

function mapPaths(result: Result, change: (path: string) => string): Result {
  const placed = <Key extends 'faultedAt' | 'failedAt'>(
    owner: { [key in Key]?: Place | undefined },
    key: Key,
  ): object => {
    const place = owner[key];
    return place?.source
      ? { [key]: { ...place, source: { ...place.source, file: change(place.source.file) } } }
      : {};
  };
  const mapped = result.target === undefined ? result : { ...result, target: change(result.target) };
  if (!isFailure(mapped)) return mapped;
  const others = mapped.others?.map((other) => ({ ...other, ...placed(other, 'failedAt') }));
  return {
    ...mapped,
    ...placed(mapped, 'faultedAt'),
    ...placed(mapped, 'failedAt'),
    ...(others && { others }),
  };
}
