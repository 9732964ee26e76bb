/** Quotes a word so that ksh93, mksh and bash all read it back unchanged, and on one line. */
export function quote(word: string): string {
  if (/^[\w%+,./:@-]+$/.test(word)) return word;
  // Linters take typographic quotes for typing errors, so they are escaped with the control characters.
  if (!/[\p{Cc}\u2018-\u201f\u2032-\u2036]/u.test(word)) return `'${word.replaceAll("'", `'\\''`)}'`;
  const octal = (character: string): string =>
    [...Buffer.from(character)].map((byte) => `\\${byte.toString(8).padStart(3, '0')}`).join('');
  return `$'${word.replace(/[\p{Cc}\u2018-\u201f\u2032-\u2036'\\]/gu, octal)}'`;
}

export function quoteAll(words: readonly string[]): string {
  return words.map(quote).join(' ');
}

const PIECE =
  /([ \t]+)|'([^']*)'|\$'((?:[^'\\]|\\[0-7]{3}|\\[nt'\\])*)'|"((?:[^"\\$`]|\\.)*)"|\\(.)|([^\s'"\\$`;&|<>(){}*?[\]]+)/y;

/**
 * Splits one simple command of literal words, as a shell would. Text that needs a real shell
 * (an expansion, a redirection, a second command, an open quote) gives undefined.
 */
export function splitWords(text: string): string[] | undefined {
  const words: string[] = [];
  let word: string | undefined;
  for (PIECE.lastIndex = 0; PIECE.lastIndex < text.length; ) {
    const piece = PIECE.exec(text);
    if (!piece) return undefined;
    const [, blank, single, escaped, double, backslashed, bare] = piece;
    if (word === undefined && bare?.startsWith('#')) return text.includes('\n') ? undefined : words;
    if (blank !== undefined) {
      if (word !== undefined) words.push(word);
      word = undefined;
    } else if (escaped !== undefined) word = (word ?? '') + decodeEscapes(escaped);
    else word = (word ?? '') + (single ?? double?.replace(/\\([$`"\\])/g, '$1') ?? backslashed ?? bare);
  }
  return word === undefined ? words : [...words, word];
}

function decodeEscapes(text: string): string {
  return text.replace(/((?:\\[0-7]{3})+)|\\(.)/g, (_, octets: string | undefined, letter: string) => {
    if (octets === undefined) return { n: '\n', t: '\t' }[letter] ?? letter;
    const bytes = octets.split('\\').slice(1);
    return Buffer.from(bytes.map((digits) => Number.parseInt(digits, 8))).toString();
  });
}
