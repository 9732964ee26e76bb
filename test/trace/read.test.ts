import { createReadStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { InputError } from '../../src/support/errors.js';
import { LIMITS } from '../../src/trace/limits.js';
import { tempDirectory } from '../support/temp.js';
import { accessesOf, csvOf, lines, read, readSource, refusal } from './helpers.js';
import { CSV, ILLUMOS, MMIOTRACE, QEMU_OPS, VFIO } from './samples.js';

const SAMPLES = Object.entries({ CSV, MMIOTRACE, QEMU_OPS, VFIO, ILLUMOS });
const SAVED = Object.entries({
  gzip: (text) => gzipSync(text),
  'gzip in two members': (text) => Buffer.concat([gzipSync(text.slice(0, 50)), gzipSync(text.slice(50))]),
  'gzip padded with zeros': (text) => Buffer.concat([gzipSync(text), Buffer.alloc(40_000)]),
  'a byte-order mark': (text) => `\ufeff${text}`,
  'UTF-16': (text) => iconv.encode(text, 'utf-16le', { addBOM: true }),
  'unmarked UTF-16 in gzip': (text) => gzipSync(iconv.encode(text, 'utf-16be')),
  'a legacy code page': (text) => iconv.encode(text, 'windows-1252'),
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'no last line end': (text) => text.trimEnd(),
  'zero bytes at the end': (text) => `${text}\0\0\0`,
  'a title': (text) => `My capture, "take 2\n\n${text}`,
  'empty lines': (text) => text.replaceAll('\n', '\n\n'),
});

afterEach(() => vi.restoreAllMocks());

describe.each(SAMPLES)('%s', (_, text) => {
  test.each(SAVED)('reads the same with %s', async (_, save) => {
    expect(csvOf((await read(save(text))).trace)).toBe(csvOf((await read(text)).trace));
  });

  test('cut off at any byte, it keeps its whole lines and invents nothing in silence', async () => {
    const whole = accessesOf((await read(text)).trace).map(({ time: _, ...access }) => access);
    let kept = 0;
    for (let length = 0; length <= text.length; length++) {
      const result = await read(text.slice(0, length)).catch((error) => {
        expect(error).toBeInstanceOf(InputError);
        expect(kept).toBe(0);
      });
      if (!result) continue;
      const accesses = accessesOf(result.trace);
      expect(accesses.length).toBeGreaterThanOrEqual(kept);
      kept = accesses.length;
      const sure = result.warnings.some((warning) => warning.includes('may be incomplete')) ? kept - 1 : kept;
      expect(accesses.slice(0, sure)).toMatchObject(whole.slice(0, sure));
    }
    expect(kept).toBe(whole.length);
  });

  test('damaged, it gives a refusal or a trace that can be written and read again', () => {
    const junk = fc.oneof(
      fc.constantFrom(...'",;#\n\r\t -.0', '0x', '9'.repeat(30), 'f'.repeat(17), '1e999', ''),
      fc.uint8Array({ maxLength: 4 }),
      fc.constantFrom(...SAMPLES.flatMap(([, sample]) => sample.split(/^/m))),
    );
    const edits = fc.array(fc.tuple(fc.nat(text.length), fc.nat(6), junk), { minLength: 1, maxLength: 5 });
    const form = fc.constantFrom(Buffer.from, Buffer.from, Buffer.from, gzipSync);
    return fc.assert(
      fc.asyncProperty(form, edits, async (save, edits) => {
        let bytes = save(text);
        for (const [at, cut, added] of edits) {
          bytes = Buffer.concat([bytes.subarray(0, at), Buffer.from(added), bytes.subarray(at + cut)]);
        }
        const result = await read(bytes).catch((error) => {
          if (!(error instanceof InputError)) throw error;
          expect(error.message).toMatch(/log(:\d+)?: /);
        });
        if (result) expect((await read(csvOf(result.trace))).trace.sites).toEqual(result.trace.sites);
      }),
      { numRuns: 300 },
    );
  });
});

test('reads standard input, even a byte at a time', async () => {
  const bytes = [...gzipSync(iconv.encode(CSV, 'utf-16le'))].map((byte) => Buffer.of(byte));
  vi.spyOn(process, 'stdin', 'get').mockReturnValue(Readable.from(bytes));
  expect(csvOf((await readSource('-')).trace)).toBe(CSV);
});

test('names standard input in a refusal, and lets go of it', async () => {
  const path = join(tempDirectory(), 'input');
  writeFileSync(path, `type,offset,size\n${'oops,0,4\n'.repeat(100_000)}`);
  const input = createReadStream(path);
  vi.spyOn(process, 'stdin', 'get').mockReturnValue(input);
  await expect(readSource('-')).rejects.toThrow(/^standard input:2: type "oops"/);
  expect(input.destroyed).toBe(true);
});

test('keeps the whole lines of a shortened gzip file', async () => {
  const rows = Array.from(
    { length: 5000 },
    (_, row) => `foo,0,0,pio_r,0x0,4,0x${(row * 7919).toString(16)},1,`,
  );
  const packed = gzipSync(lines(CSV.split('\n')[4], ...rows));
  const { rows: kept, warnings } = await read(packed.subarray(0, packed.length - 200));
  expect(kept.length).toBeGreaterThan(4800);
  expect(kept).toEqual(rows.slice(0, kept.length));
  expect(warnings).toEqual([expect.stringContaining(`log:${kept.length + 1}: the gzip data is cut off`)]);
});

test('warns of a guessed code page, and takes the right one', async () => {
  const bytes = iconv.encode('driver,type,offset,size\nсеть,R,0,4\n', 'cp1251');
  expect((await read(bytes)).warnings).toEqual([expect.stringMatching(/^log:2: .*--encoding/)]);
  expect((await read(bytes, { encoding: 'cp1251' })).trace.sites[0].driver).toBe('сеть');
  expect(await refusal(bytes, { encoding: 'klingon' })).toMatch('--encoding "klingon" is unknown');
});

test.each([
  ['nothing', '', /^log: the trace has no accesses/],
  ['a header alone', 'type,offset,size\n', /^log: the trace has no accesses/],
  ['prose', 'Dear reader\n', /^log: this shows no known trace format; give a CSV/],
  ['binary data', Buffer.of(0x7f, 1, 2, 0, 0, 9, 9, 9), /binary data/],
  ['a workbook', 'PK\x03\x04…', /save it as CSV/],
  ['zstd', Buffer.from('28b52ffd00', 'hex'), /zstd -dc/],
  ['damaged gzip', gzipSync(CSV).fill(0xff, 10, 20), /gzip data is damaged/],
  ['one of our scripts', '#!/bin/ksh\n# type,offset,size\n', /give its directory/],
  [
    'a long line',
    `type,offset,size\nR,0,4\n${'9'.repeat(LIMITS.lineLength + 1)}`,
    /^log:3: .*1,048,576 bytes/,
  ],
  ['endless prose', 'y\n'.repeat(LIMITS.preamble + 1), /in its first 100,000 lines/],
])('refuses %s', async (_, content, message) => {
  expect(await refusal(content)).toMatch(message);
});

test('names a missing file', async () => {
  await expect(readSource('/nonexistent/log')).rejects.toThrow(/^\/nonexistent\/log: no such file/);
});
