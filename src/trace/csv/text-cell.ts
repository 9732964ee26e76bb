/** What a spreadsheet would run as a formula, after any apostrophes that already keep it from doing so. */
const FORMULA = /^'*(\s*[=+\-@＝＋－＠]|[\t\r])/;
/** `#DIV/0!`, `#N/A` and their kin in other languages, as the first of a row's cells. */
const ERROR_VALUE =
  /^( *)(#(?:[\p{Lu}¡¿][\p{Lu}\d/_.]*[!?]|N\/[ABD]|NV|Н\/Д|#{2,}))(?= *[,;\t|][,;\t| ]*[^,;|\s])/gmu;

export function needsApostrophe(text: string): boolean {
  return FORMULA.test(text);
}

/** A cell that stays text in a spreadsheet. */
export function formatTextCell(text: string): string {
  const safe = needsApostrophe(text) ? `'${text}` : text;
  return /^[\w.:+-]+$/.test(safe) ? safe : `"${safe.replaceAll('"', '""')}"`;
}

export function withoutApostrophe(cell: string): string {
  return cell.startsWith("'") && needsApostrophe(cell) ? cell.slice(1) : cell;
}

/** Puts quotes around a spreadsheet's error value that starts a row, which would otherwise be a comment. */
export function quoteErrorValues(block: Buffer): Buffer {
  return block.includes('#') ? Buffer.from(block.toString().replace(ERROR_VALUE, '$1"$2"')) : block;
}
