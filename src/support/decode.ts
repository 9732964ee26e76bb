import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type Iconv from 'iconv-lite';

/** What text that is not Unicode most often is. */
export const LEGACY_ENCODING = 'windows-1252';

const MARKS = [
  ['utf-8', 'efbbbf'],
  ['utf-32le', 'fffe0000'],
  ['utf-32be', '0000feff'],
  ['utf-16le', 'fffe'],
  ['utf-16be', 'feff'],
] as const;

/** Few files need iconv-lite, so it loads on first use. */
export function iconv(): typeof Iconv {
  return createRequire(import.meta.url)('iconv-lite');
}

/** The encoding that a file's first bytes prove: by a byte-order mark, or by the zero bytes of UTF-16. */
export function markedEncoding(head: Uint8Array): string | undefined {
  const start = Buffer.from(head.subarray(0, 4)).toString('hex');
  const marked = MARKS.find(([, mark]) => start.startsWith(mark));
  if (marked) return marked[0];

  const units = Math.min(head.length >> 1, 512);
  let little = 0;
  let big = 0;
  for (let unit = 0; unit < units; unit++) {
    const [first, second] = head.subarray(2 * unit, 2 * unit + 2);
    if (first && !second) little++;
    if (second && !first) big++;
  }
  if (little > units / 2) return 'utf-16le';
  return big > units / 2 ? 'utf-16be' : undefined;
}

/** The text of a small file, however an editor saved it, with LF line ends and no byte-order mark. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = markedEncoding(bytes) ?? (isUtf8(bytes) ? 'utf-8' : LEGACY_ENCODING);
  const text =
    encoding === 'utf-8' ? new TextDecoder().decode(bytes) : iconv().decode(Buffer.from(bytes), encoding);
  return text.replace(text.includes('\n') ? /\r\r?\n/g : /\r/g, '\n');
}
