import { createReadStream } from 'node:fs';
import { codeOf, InputError, messageOf } from '../support/errors.js';

export type Chunks = AsyncIterable<Buffer>;

const CHUNK_BYTES = 1 << 18;
/** Gzip can swell this a thousandfold. */
const PACKED_BYTES = 1 << 14;
const HEAD_BYTES = 1 << 12;

/** Thrown after all that a shortened gzip file still holds. */
export class TruncatedGzip extends Error {}

/** A stream's first few kilobytes, however they arrive, and the whole stream again. */
export async function peek(chunks: Chunks): Promise<[head: Buffer, all: Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  let failure: unknown;
  try {
    while (head.length < HEAD_BYTES) {
      const next = await iterator.next();
      if (next.done) break;
      head = Buffer.concat([head, next.value]);
    }
  } catch (error) {
    failure = error;
  }
  async function* all(): Chunks {
    try {
      yield head;
      if (failure) throw failure;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head, all()];
}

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
    if (codeOf(error) === 'Z_BUF_ERROR') throw new TruncatedGzip();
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

/** The bytes of a file, or of standard input for `-`, unpacked where they are gzip. */
export async function openByteStream(path: string): Promise<Chunks> {
  const stream = path === '-' ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES });
  const [head, all] = await peek(stream);
  return head[0] === 0x1f && head[1] === 0x8b ? gunzip(all) : all;
}
