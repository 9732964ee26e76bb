import { InputError, messageOf } from '../support/errors.js';
import { type Chunks, TruncatedArchive } from './chunks.js';

export const XZ_MAGIC = Buffer.from('fd377a585a00', 'hex');
const FOOTER_MAGIC = 'YZ';
/** The decoder's codes for a filter or check that it lacks, and for input that ends early. */
const UNSUPPORTED = /code [2346]$/;
const CUT_OFF = /code 8$/;

/** Files that were joined are several streams, and the decoder stops after one. */
function* streamsOf(packed: Buffer): Iterable<Buffer> {
  let start = 0;
  for (let at = packed.indexOf(XZ_MAGIC, 1); at > 0; at = packed.indexOf(XZ_MAGIC, at + 1)) {
    let end = at;
    while (packed[end - 1] === 0) end--;
    if (packed.toString('latin1', end - FOOTER_MAGIC.length, end) !== FOOTER_MAGIC) continue;
    yield packed.subarray(start, end);
    start = at;
  }
  yield packed.subarray(start);
}

export async function* unxz(chunks: Chunks): Chunks {
  const { XzReadableStream } = (await import('xz-decompress')).default;
  const pieces: Buffer[] = [];
  for await (const chunk of chunks) pieces.push(chunk);
  try {
    for (const stream of streamsOf(Buffer.concat(pieces.splice(0)))) {
      const input = new ReadableStream<Uint8Array>({
        start(controller) {
          controller.enqueue(stream);
          controller.close();
        },
      });
      for await (const bytes of new XzReadableStream(input))
        yield Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    }
  } catch (error) {
    if (CUT_OFF.test(messageOf(error))) throw new TruncatedArchive('xz');
    throw new InputError(
      UNSUPPORTED.test(messageOf(error))
        ? 'this xz file was made with options that th cannot unpack; pipe it in with `xz -dc FILE | th … -`'
        : 'the xz data is damaged; copy the file again',
    );
  }
}
