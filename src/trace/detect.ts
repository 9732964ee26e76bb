import { InputError } from '../support/errors.js';
import { counted } from '../support/text.js';
import { LF } from './ascii.js';
import { headerFault, looksLikeRow, parseHeader } from './csv/header.js';
import { findPaths, type Head, parseFormatLine, readInfoLine } from './csv/info.js';
import { CsvReader } from './csv/reader.js';
import { IllumosReader, isIllumosLine } from './foreign/illumos.js';
import { isMmiotraceLine, MmiotraceReader } from './foreign/mmiotrace.js';
import { isQemuLine, QemuReader } from './foreign/qemu.js';
import { LIMITS } from './limits.js';
import { type FormatReader, type Reading, unquoted } from './reading.js';
import type { Trace } from './trace.js';
import { unreadFormatOf } from './unread-formats.js';

const FORMATS =
  'a CSV with the columns type, offset and size, a Linux mmiotrace, a QEMU trace log or an illumos test script';

/** Passes over titles and stray lines until one tells the format, and hands the rest to that format's reader. */
export class DetectingReader implements FormatReader {
  private reader: FormatReader | undefined;
  /** Set once a format line has shown that the `# key: value` lines are ours. */
  private head: Head | undefined;
  private isScript = false;
  private isEmpty = true;
  private hasOnlyComments = true;
  private firstRow = 0;
  private hasZeroBytes = false;
  private unread: { line: number; refusal: InputError } | undefined;
  private nearHeader: { line: number; fault: string } | undefined;

  /** `directory` holds the file, and is absent for a pipe. */
  constructor(
    private readonly reading: Reading,
    private readonly directory: string | undefined,
  ) {}

  read(block: Buffer): void {
    let start = 0;
    while (!this.reader && start < block.length) {
      const end = block.indexOf(LF, start);
      if (++this.reading.line > LIMITS.preamble) {
        throw this.refusal(` in its first ${counted(LIMITS.preamble, 'line')}`);
      }
      this.reader = this.readerFor(block.toString('utf8', start, end).replace(/^\ufeff+/, ''));
      if (this.reader) this.reading.line--;
      else start = end + 1;
    }
    this.reader?.read(block.subarray(start));
  }

  finish(): Trace {
    if (!this.reader) throw this.refusal('');
    return this.reader.finish();
  }

  private readerFor(line: string): FormatReader | undefined {
    const { reading } = this;
    const text = unquoted(line);
    if (text === '') return undefined;
    this.isScript ||= this.isEmpty && text.startsWith('#!');
    this.isEmpty = false;
    this.hasOnlyComments &&= text.startsWith('#');
    this.hasZeroBytes ||= text.includes('\0');

    if (isIllumosLine(text)) return new IllumosReader(reading);
    if (this.isScript) return undefined;
    if (isMmiotraceLine(text)) return new MmiotraceReader(reading);
    if (isQemuLine(text)) return new QemuReader(reading);
    const header = parseHeader(line);
    if (header) {
      if (this.firstRow > 0)
        reading.warn(
          'the rows above the header are left out; move the header up to keep them',
          this.firstRow,
        );
      if (this.head) findPaths(this.head, this.directory);
      return new CsvReader(reading, header, this.head);
    }
    if (this.firstRow === 0 && looksLikeRow(text)) this.firstRow = reading.line;
    const refusal = this.unread ? undefined : unreadFormatOf(text);
    if (refusal) this.unread = { line: reading.line, refusal };

    const head = parseFormatLine(text);
    if (head) this.head ??= head;
    else if (this.head) readInfoLine(text, this.head);
    const fault = this.nearHeader ? undefined : headerFault(line);
    if (fault) this.nearHeader = { line: reading.line, fault };
    return undefined;
  }

  private refusal(where: string): InputError {
    this.reading.line = (this.unread ?? this.nearHeader)?.line ?? 0;
    if (this.unread) return this.unread.refusal;
    if (this.nearHeader) return new InputError(this.nearHeader.fault);
    if (this.isEmpty || this.head) return new InputError(`the trace has no accesses; give ${FORMATS}`);
    if (this.isScript) {
      return new InputError(
        'this script holds no illumos access log; for a script that th generated, give its directory',
      );
    }
    if (this.hasOnlyComments) {
      return new InputError(
        'the trace has no accesses, only comments; for an mmiotrace, copy trace_pipe while the driver loads and works',
      );
    }
    const cause = this.hasZeroBytes
      ? 'this is binary data, not text'
      : `this shows no known trace format${where}`;
    return new InputError(`${cause}; give ${FORMATS}`);
  }
}
