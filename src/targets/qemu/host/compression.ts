import { spawnSync } from 'node:child_process';
import { gunzipSync } from 'node:zlib';
import { InputError, messageOf } from '../../../support/errors.js';
import { requireTool } from './tools.js';

const MAGIC = { gzip: '1f8b', xz: 'fd377a585a00', zstd: '28b52ffd' } as const;
const LARGEST = 1 << 30;

export function compressionOf(bytes: Buffer): string | undefined {
  return Object.entries(MAGIC).find(([, magic]) => bytes.toString('hex', 0, 6).startsWith(magic))?.[0];
}

/** Undoes any of the compressions that kernels and their modules come in. `file` is for the error. */
export function decompress(bytes: Buffer, file: string): Buffer {
  const method = compressionOf(bytes);
  if (!method) return bytes;
  const program = method === 'gzip' ? undefined : requireTool(method);
  try {
    if (!program) return gunzipSync(bytes, { maxOutputLength: LARGEST });
    const { status, stdout, stderr, error } = spawnSync(program, ['-dc'], {
      input: bytes,
      maxBuffer: LARGEST,
    });
    if (status !== 0) throw new Error(stderr?.toString().trim() || error?.message);
    return stdout;
  } catch (error) {
    throw InputError.at(file, undefined, `it cannot be decompressed (${messageOf(error)}); get it again`);
  }
}
