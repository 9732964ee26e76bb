import { createReadStream } from 'node:fs';
import { codeOf, InputError, messageOf } from '../support/errors.js';
import { type Chunks, peek, TruncatedArchive } from './chunks.js';
import { unxz, XZ_MAGIC } from './xz.js';

const CHUNK_BYTES = 1 << 18;
/** Gzip can swell this a thousandfold. */
const PACKED_BYTES = 1 << 14;

/** A piped stream drops its buffered output when it fails, so this one is fed and drained by hand. */
async function* gunzip(chunks: Chunks): Chunks {
  const { createGunzip } = await import('node:zlib');
  const stream = createGunzip({ chunkSize: CHUNK_BYTES });
  const output: Buffer[] = [];
  let settle: (error?: Error | null) => void = () => {};
  stream.on('data', (chunk: Buffer) => output.push(chunk));
  stream.on('error', (error) => settle(error)).on('close', () => settle());

  async function* feed(input: Buffer | undefined): Chunks {
    const error = await new Promise((resolve) => {
      settle = resolve;
      if (stream.destroyed) resolve(stream.errored);
      else if (input) stream.write(input, resolve);
      else stream.end();
    });
    yield* output.splice(0);
    if (codeOf(error) === 'Z_BUF_ERROR') throw new TruncatedArchive('gzip');
    if (error) throw new InputError(`the gzip data is damaged (${messageOf(error)}); copy the file again`);
  }

  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += PACKED_BYTES)
        yield* feed(chunk.subarray(at, at + PACKED_BYTES));
    }
    yield* feed(undefined);
  } finally {
    stream.destroy();
  }
}

/** The bytes of a file, or of standard input for `-`, unpacked where they are gzip or xz. */
export async function openByteStream(path: string): Promise<Chunks> {
  const stream = path === '-' ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES });
  const [head, all] = await peek(stream);
  if (head.subarray(0, XZ_MAGIC.length).equals(XZ_MAGIC)) return unxz(all);
  return head[0] === 0x1f && head[1] === 0x8b ? gunzip(all) : all;
}
