export type Chunks = AsyncIterable<Buffer>;

const HEAD_BYTES = 1 << 12;

/** Thrown after all that a shortened gzip or xz file still holds. Its message is the format's name. */
export class TruncatedArchive extends Error {}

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
