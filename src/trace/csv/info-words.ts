import { InputError } from '../../support/errors.js';
import { shown } from '../reading.js';

const EMPTY_WORD = "''";

/** Words hold no delimiter, quote or blank, so a spreadsheet saves these lines as it found them. */
export function encode(word: string): string {
  const escaped = (character: string): string =>
    Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&');
  return word.replace(/[\p{C}\s%,;|"']/gu, escaped) || EMPTY_WORD;
}

export function decode(word: string): string {
  if (word === EMPTY_WORD) return '';
  return word.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

export function wordsOf(text: string): string[] {
  return text.match(/\S+/g) ?? [];
}

export function ifKnown<T, U>(value: T | undefined, convert: (value: T) => U): U | undefined {
  return value === undefined ? undefined : convert(value);
}

export function known<T>(fields: Record<string, T | undefined>): [string, T][] {
  return Object.entries(fields).filter((entry): entry is [string, T] => entry[1] !== undefined);
}

export function amount(key: string, word: string): number {
  const value = word === '' ? Number.NaN : Number(word);
  if (Number.isFinite(value) && value >= 0) return value;
  throw new InputError(`${key} ${shown(word)} is not a number; correct or delete the line`);
}

export function choice<T extends string>(key: string, word: string, choices: readonly T[]): T {
  const chosen = choices.find((candidate) => candidate === word.toLowerCase());
  if (chosen) return chosen;
  throw new InputError(`${key} is ${shown(word)}; write one of ${choices.join(', ')}`);
}

export function flag(key: string, word: string): boolean {
  return choice(key, word, ['true', 'false']) === 'true';
}

export function formatPairs(fields: Record<string, unknown>): string {
  return known(fields)
    .map((field) => field.join('='))
    .join(' ');
}

/** The `key=value` words of one line. */
export class Pairs {
  private readonly fields: Map<string | undefined, string>;

  constructor(
    private readonly subject: string,
    text: string,
  ) {
    this.fields = new Map(
      wordsOf(text).map((word) => [word.split('=')[0], word.slice(word.indexOf('=') + 1)]),
    );
  }

  required(key: string): string {
    const word = this.fields.get(key);
    if (word !== undefined) return word;
    throw new InputError(`this ${this.subject} has no ${key}=; add it or delete the line`);
  }

  optional<T>(key: string, parse: (key: string, word: string) => T): T | undefined {
    return ifKnown(this.fields.get(key), (word) => parse(key, word));
  }
}
