import { InputError } from '../../support/errors.js';
import { hex } from '../../support/text.js';
import { LIMITS, tooManyHandles } from '../limits.js';
import { shown } from '../reading.js';
import type { TracedHandle, TraceInfo } from '../trace.js';

const VERSION = 1;
const EMPTY_WORD = "''";

/** Words hold no delimiter, quote or blank, so a spreadsheet saves these lines as it found them. */
function encode(word: string): string {
  const escaped = (character: string): string =>
    Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&');
  return word.replace(/[\p{C}\s%,;|"']/gu, escaped) || EMPTY_WORD;
}

function decode(word: string): string {
  if (word === EMPTY_WORD) return '';
  return word.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

function wordsOf(text: string): string[] {
  return text.match(/\S+/g) ?? [];
}

function ifKnown<T, U>(value: T | undefined, convert: (value: T) => U): U | undefined {
  return value === undefined ? undefined : convert(value);
}

function known<T>(fields: Record<string, T | undefined>): [string, T][] {
  return Object.entries(fields).filter((entry): entry is [string, T] => entry[1] !== undefined);
}

function formatHandle(handle: TracedHandle): string {
  const fields = known({
    driver: encode(handle.driver),
    instance: handle.instance,
    kind: handle.kind,
    number: handle.number,
    length: ifKnown(handle.length, hex),
    address: ifKnown(handle.address, hex),
    mapping: handle.mapping,
    stepping: handle.stepping?.map(hex).join('+'),
    'log-size': handle.logSize,
    missed: handle.missed,
  });
  return fields.map((field) => field.join('=')).join(' ');
}

/** The `# key: value` lines on top of a trace. */
export function formatInfo(info: TraceInfo): string[] {
  const fields = known({
    format: `th-trace ${VERSION}`,
    target: ifKnown(info.target, encode),
    'device-path': ifKnown(info.devicePath, encode),
    fixup: info.fixup?.map(encode).join(' '),
    'cover-attach': info.coverAttach,
    'handle-checks': info.handleChecks,
    duration: info.duration,
  });
  const handles = info.handles.map((handle) => ['handle', formatHandle(handle)]);
  return [...fields, ...handles].map(([key, value]) => `# ${key}: ${value}`.trimEnd());
}

function amount(key: string, word: string): number {
  const value = word === '' ? Number.NaN : Number(word);
  if (Number.isFinite(value) && value >= 0) return value;
  throw new InputError(`${key} ${shown(word)} is not a number; correct or delete the line`);
}

function choice<T extends string>(key: string, word: string, choices: readonly T[]): T {
  const chosen = choices.find((candidate) => candidate === word.toLowerCase());
  if (chosen) return chosen;
  throw new InputError(`${key} is ${shown(word)}; write one of ${choices.join(', ')}`);
}

function parseHandle(text: string): TracedHandle {
  const fields = new Map(
    wordsOf(text).map((word) => [word.split('=')[0], word.slice(word.indexOf('=') + 1)]),
  );
  const required = (key: string): string => {
    const word = fields.get(key);
    if (word === undefined) throw new InputError(`this handle has no ${key}=; add it or delete the line`);
    return word;
  };
  const optional = (key: string): number | undefined => ifKnown(fields.get(key), (word) => amount(key, word));
  const details = known<unknown>({
    length: optional('length'),
    address: optional('address'),
    mapping: ifKnown(fields.get('mapping'), (word) => choice('mapping', word, ['read', 'write', 'both'])),
    stepping: ifKnown(fields.get('stepping'), (list) =>
      (list.match(/[^+]+/g) ?? []).map((word) => amount('stepping', word)),
    ),
    logSize: optional('log-size'),
    missed: optional('missed'),
  });
  return {
    driver: decode(required('driver')),
    instance: amount('instance', required('instance')),
    kind: choice('kind', required('kind'), ['pio', 'dma', 'intr']),
    number: amount('number', required('number')),
    ...Object.fromEntries(details),
  };
}

/** A spreadsheet pads the line with empty cells, and may quote it. */
const INFO_LINE = /^"?#\s*([a-z-]+):(.*)$/is;

function splitInfoLine(line: string): [key: string, value: string] {
  const [, key = '', rest = ''] = INFO_LINE.exec(line) ?? [];
  let end = rest.length;
  while (/[\s,;|"]/.test(rest.charAt(end - 1))) end--;
  return [key.toLowerCase(), rest.slice(0, end).trim()];
}

/** Whether this is the line that states a trace's version. A version that we cannot read is refused. */
export function isFormatLine(line: string): boolean {
  const [key, value] = splitInfoLine(line);
  const [name, version = ''] = wordsOf(value.toLowerCase());
  if (key !== 'format' || name !== 'th-trace') return false;
  if (amount('the format version', version) <= VERSION) return true;
  throw new InputError(
    `this trace has format version ${version}, and this th reads up to version ${VERSION}; upgrade th-harness`,
  );
}

/** Adds what a `# key: value` line says. Any other line is a comment. */
export function readInfoLine(line: string, info: TraceInfo): void {
  const [key, value] = splitInfoLine(line);
  const flag = (): boolean => choice(key, value, ['true', 'false']) === 'true';
  if (key === 'target') info.target = decode(value);
  else if (key === 'device-path') info.devicePath = decode(value);
  else if (key === 'fixup') info.fixup = wordsOf(value).map(decode);
  else if (key === 'cover-attach') info.coverAttach = flag();
  else if (key === 'handle-checks') info.handleChecks = flag();
  else if (key === 'duration') info.duration = amount(key, value);
  else if (key === 'handle') info.handles.push(parseHandle(value));
  if (info.handles.length > LIMITS.handles) throw tooManyHandles();
}
