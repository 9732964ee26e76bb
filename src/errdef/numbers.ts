import { InputError } from '../support/errors.js';

export const ALL_ONES = 0xffff_ffff_ffff_ffffn;

const C_NUMBER = /^([-+]?)(0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i;

/** Reads decimal, `0x` hex or leading-zero octal, exactly and with its sign. */
export function parseSigned(word: string, what: string): bigint {
  const [, sign, digits] = C_NUMBER.exec(word) ?? [];
  if (digits === undefined) {
    throw new InputError(
      `${what} ${JSON.stringify(word)} is not a number: write it in decimal, in hex after 0x, or in octal after 0`,
    );
  }
  const magnitude = BigInt(digits.replace(/^0(?=\d)/, '0o'));
  if (magnitude > ALL_ONES) throw new InputError(`${what} ${word} does not fit in 64 bits`);
  return sign === '-' ? -magnitude : magnitude;
}

/** Negative numbers wrap, as they do in C. */
export function parseUnsigned(word: string, what: string): bigint {
  return BigInt.asUintN(64, parseSigned(word, what));
}

/** An offset, length or count. No device reaches 2^53, so larger ones stop there. */
export function parseAmount(word: string, what: string): number {
  return Math.min(Number(parseUnsigned(word, what)), Number.MAX_SAFE_INTEGER);
}

export function cutToWidth(value: bigint, bytes: number): bigint {
  return BigInt.asUintN(8 * Math.min(bytes, 8), value);
}
