import { createRequire } from 'node:module';
import { InputError } from './errors.js';

function nearest(word: string, known: readonly string[]): string | undefined {
  // Every command imports this file, and only a mistake needs the library.
  const { distance }: typeof import('fastest-levenshtein') = createRequire(import.meta.url)(
    'fastest-levenshtein',
  );
  const allowed = Math.max(2, Math.floor(word.length / 3));
  return known
    .map((candidate) => ({ candidate, edits: distance(word.toLowerCase(), candidate.toLowerCase()) }))
    .filter(({ candidate, edits }) => edits <= allowed && edits < candidate.length)
    .sort((a, b) => a.edits - b.edits)[0]?.candidate;
}

/** `unknown policy "rar": did you mean "rare"? Choose from …` */
export function unknown(what: string, word: string, known: readonly string[]): string {
  const guess = nearest(word, known);
  const hint = guess === undefined ? '.' : `: did you mean ${JSON.stringify(guess)}?`;
  return `unknown ${what} ${JSON.stringify(word)}${hint} Choose from ${known.join(', ')}.`;
}

/** The known word that was typed, in any letter case. */
export function choose<Word extends string>(what: string, typed: string, known: readonly Word[]): Word {
  const word = known.find((candidate) => candidate.toLowerCase() === typed.toLowerCase());
  if (word === undefined) throw new InputError(unknown(what, typed, known));
  return word;
}
