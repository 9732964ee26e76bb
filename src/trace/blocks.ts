import { isUtf8 } from 'node:buffer';
import { iconv, LEGACY_ENCODING, markedEncoding } from '../support/decode.js';
import { InputError } from '../support/errors.js';
import { CR, LF } from './ascii.js';
import { type Chunks, peek, TruncatedArchive } from './chunks.js';
import { LIMITS, lineTooLong } from './limits.js';
import { type Reading, shown } from './reading.js';

const NOT_TEXT = [
  ['504b0304', "a zip archive or a spreadsheet's own file; unpack it, or save it as CSV"],
  ['d0cf11e0', "a spreadsheet's own file; save it as CSV"],
  ['fd377a58', 'packed twice; unpack it once'],
  [
    'ffffffffffffffffb429a40acb77b1f2',
    "QEMU's binary trace; give what QEMU's scripts/simpletrace.py prints from it",
  ],
  ['17084474726163696e67', "trace-cmd's binary file; record an mmiotrace from trace_pipe instead"],
  ['28b52ffd', 'packed with zstd; pipe it in with `zstd -dc FILE | th … -`'],
  ['425a68', 'packed with bzip2; pipe it in with `bzip2 -dc FILE | th … -`'],
] as const;

function refuseBinary(head: Buffer): void {
  const start = head.toString('hex', 0, 16);
  const found = NOT_TEXT.find(([signature]) => start.startsWith(signature));
  if (found) throw new InputError(`this is ${found[1]}`);
}

async function* transcoded(chunks: Chunks, encoding: string): Chunks {
  const library = iconv();
  if (!library.encodingExists(encoding)) {
    throw new InputError(`--encoding ${shown(encoding)} is unknown; use a name such as cp1251 or shift_jis`);
  }
  const decoder = library.getDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.write(chunk));
  yield Buffer.from(decoder.end() ?? '');
}

async function* asUtf8(chunks: Chunks, reading: Reading): Chunks {
  const [head, all] = await peek(chunks);
  refuseBinary(head);
  const encoding = markedEncoding(head) ?? reading.options.encoding ?? 'utf-8';
  yield* encoding === 'utf-8' ? all : transcoded(all, encoding);
}

/** Reads what is not UTF-8 in the legacy code page. One odd byte in a console message spoils nothing else. */
function repaired(block: Buffer, reading: Reading): Buffer {
  if (isUtf8(block)) return block;
  const library = iconv();
  const message = `this text is not UTF-8, so it is read as ${LEGACY_ENCODING}; --encoding names another code page`;
  const lines = block.toString('latin1').split('\n');
  const texts = lines.map((line, index) =>
    line.replace(/[\x80-\xff]+/g, (run) => {
      const bytes = Buffer.from(run, 'latin1');
      if (isUtf8(bytes)) return bytes.toString();
      reading.warnOnce('encoding', message, reading.line + index + 1);
      return library.decode(bytes, LEGACY_ENCODING);
    }),
  );
  return Buffer.from(texts.join('\n'));
}

/** Cuts a source into blocks of whole UTF-8 lines that end in LF. Read each before asking for the next. */
export async function* blocksOf(chunks: Chunks, reading: Reading): Chunks {
  const [head, all] = await peek(asUtf8(chunks, reading));
  const endsLinesWithCr = head.includes(CR) && !head.includes(LF);
  let rest: Buffer = Buffer.alloc(0);
  try {
    for await (const raw of all) {
      const chunk = endsLinesWithCr ? Buffer.from(raw.map((byte) => (byte === CR ? LF : byte))) : raw;
      const end = chunk.lastIndexOf(LF) + 1;
      if (rest.length + (end > 0 ? chunk.indexOf(LF) : chunk.length) > LIMITS.lineLength) {
        reading.line++;
        throw lineTooLong('check that the file is a text log');
      }
      if (end > 0) yield repaired(Buffer.concat([rest, chunk.subarray(0, end)]), reading);
      rest = end > 0 ? chunk.subarray(end) : Buffer.concat([rest, chunk]);
    }
  } catch (error) {
    if (!(error instanceof TruncatedArchive)) throw error;
    reading.warn(`the ${error.message} data is cut off after this line; the lines up to here are kept`);
    return;
  }
  // A crash can leave zero bytes after the last line, and DOS leaves a Ctrl-Z.
  const last = rest.subarray(0, rest.findLastIndex((byte) => byte !== 0 && byte !== 0x1a) + 1);
  if (last.length === 0) return;
  reading.isUnterminated = true;
  yield repaired(Buffer.concat([last, Buffer.of(LF)]), reading);
}
