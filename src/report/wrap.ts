// Fits text to a width, by the rule that suits its kind.
import { quote, splitWords } from '../support/shell.js';

/** Breaks at spaces, and within a word only where it fits on no line. Later lines start with `hang`. */
export function wrapText(text: string, width: number, hang = ''): string[] {
  const lines: string[] = [];
  let rest = [...text.replaceAll('\t', '    ').trimEnd()];
  while (rest.length > width) {
    const margin = Math.max(
      rest.findIndex((character) => character !== ' '),
      hang.length,
    );
    const space = rest.lastIndexOf(' ', width);
    const end = space > margin ? space : width;
    lines.push(rest.slice(0, end).join('').trimEnd());
    rest = [...hang, ...rest.slice(end).join('').trimStart()];
  }
  return [...lines, rest.join('')];
}

/** A command as lines that a shell joins again. Nothing is indented, since a break may fall within a word. */
export function wrapCommand(command: string, width: number): string[] {
  const lines = [''];
  for (const word of splitWords(command) ?? [command]) {
    const pieces = piecesOf(word, width - 2);
    for (const [index, piece] of pieces.entries()) {
      const last = lines.pop() ?? '';
      const gap = last === '' || index > 0 ? '' : ' ';
      if ([...last, ...gap, ...piece].length <= width - 2) lines.push(last + gap + piece);
      else lines.push(`${last}${gap}\\`, piece);
    }
  }
  return lines;
}

/** Parts of a word, each quoted by itself. */
function piecesOf(word: string, width: number): string[] {
  const pieces = [''];
  for (const character of word) {
    const last = pieces.pop() ?? '';
    pieces.push(...([...quote(last + character)].length <= width ? [last + character] : [last, character]));
  }
  return pieces.map(quote);
}
