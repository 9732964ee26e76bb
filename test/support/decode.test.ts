import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { decodeText } from '../../src/support/decode.js';

const TEXT = '{ "driver": "café €" }\nsecond line\n';

test.each([
  ['utf-8', false],
  ['utf-8', true],
  ['utf-16le', false],
  ['utf-16le', true],
  ['utf-16be', false],
  ['utf-16be', true],
  ['utf-32le', true],
  ['utf-32be', true],
  ['windows-1252', false],
])('decodes %s (byte-order mark: %s) with CRLF', (encoding, addBOM) => {
  expect(decodeText(iconv.encode(TEXT.replaceAll('\n', '\r\n'), encoding, { addBOM }))).toBe(TEXT);
});

test('takes a lone CR for a line end only where there is no LF', () => {
  expect(decodeText(Buffer.from('a\rb\r'))).toBe('a\nb\n');
  expect(decodeText(Buffer.from('a\rb\n'))).toBe('a\rb\n');
});

test('decodes an empty file', () => {
  expect(decodeText(new Uint8Array())).toBe('');
});
