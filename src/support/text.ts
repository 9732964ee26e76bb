export function hex(value: number | bigint): string {
  return `0x${value.toString(16)}`;
}

/** `1 errdef`, `1,200 errdefs`. */
export function counted(count: number, singular: string, plural: string = `${singular}s`): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${count === 1 ? singular : plural}`;
}

/** Names that differ only in Unicode form are one name. */
export function isSameName(a: string, b: string): boolean {
  return a === b || a.normalize() === b.normalize();
}

/** Shows control characters as escapes, so that foreign text stays on one line and moves no cursor. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]/gu, (character) => {
    if (character === '\n') return '\\n';
    if (character === '\t') return '\\t';
    return `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
  });
}

/** Lines of left-aligned columns, two spaces apart. */
export function columns(rows: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [index, cell] of row.entries()) widths[index] = Math.max(widths[index] ?? 0, cell.length);
  }
  return rows.map((row) =>
    row
      .map((cell, index) => cell.padEnd(widths[index] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

/** `1,200`, or `33.33`. */
export function figure(value: number): string {
  return String(Number(value.toFixed(2))).replace(/\B(?=(\d{3})+(\.|$))/g, ',');
}
