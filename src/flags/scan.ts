import { InputError } from '../support/errors.js';
import { unknown } from '../support/suggest.js';
import { FLAG_SPECS, type FlagLetter, type FlagSpec, type Flags } from './flags.js';

// The manual's grammar is not getopt's: a flag takes a varying number of words, which may be negative
// numbers, and -e takes the rest of the line. So these flags are scanned here and not by yargs.

export const ALL_FLAGS = Object.keys(FLAG_SPECS) as FlagLetter[];
const NUMBER = /^[-+]?\d\w*$/;
const LIST_WORD = /^[a-z_][a-z_\s,]*$/i;

/** How many values a flag takes at most, and what a word must look like to be a further one. */
const SHAPES: Readonly<Record<Exclude<FlagSpec['takes'], 'text' | 'rest'>, { most: number; next: RegExp }>> =
  {
    number: { most: 1, next: NUMBER },
    numbers: { most: 2, next: NUMBER },
    operation: { most: 2, next: NUMBER },
    words: { most: Infinity, next: LIST_WORD },
    letters: { most: Infinity, next: /^[~a-z][~a-z\s]{0,5}$/i },
  };

/** Takes the flags named by `letters` out of a command line, and hands back the other words in order. */
export function scanFlags(
  words: readonly string[],
  letters: readonly FlagLetter[],
): { flags: Flags; others: string[] } {
  const queue = [...words];
  const flags: Flags = {};
  const others: string[] = [];
  for (let word = queue.shift(); word !== undefined; word = queue.shift()) {
    const flag = recognise(word, letters);
    if (!flag) {
      others.push(word);
      continue;
    }
    const spec: FlagSpec = FLAG_SPECS[flag.letter];
    if (flag.attached) queue.unshift(flag.attached);
    const [first, ...more] = takeValues(spec, queue);
    if (!first && (first === undefined || flag.letter !== 'C')) {
      throw new InputError(`-${flag.letter} needs a value: -${flag.letter} ${spec.values}`);
    }
    Object.assign(flags, spec.read([first, ...more], flags));
  }
  return { flags, others };
}

/** Reads words that must all be the manual's flags. */
export function parseFlags(words: readonly string[]): Flags {
  const { flags, others } = scanFlags(words, ALL_FLAGS);
  rejectStrays(others);
  return flags;
}

export function rejectStrays([stray]: readonly string[]): void {
  if (stray === undefined) return;
  if (stray.startsWith('--')) {
    const known = Object.values(FLAG_SPECS).map(({ long }) => `--${long}`);
    throw new InputError(unknown('flag', stray, known));
  }
  const what = /^-\D/.test(stray) ? 'is not a flag' : 'belongs to no flag';
  throw new InputError(`${JSON.stringify(stray)} ${what}: th_define -h lists the flags and their values`);
}

function recognise(
  word: string,
  letters: readonly FlagLetter[],
): { letter: FlagLetter; attached: string } | undefined {
  if (!word.startsWith('-')) return undefined;
  if (!word.startsWith('--')) {
    const letter = letters.find((candidate) => candidate === word[1]);
    return letter && { letter, attached: word.slice(2) };
  }
  const [long, ...value] = word.slice(2).split('=');
  const letter = letters.find((candidate) => FLAG_SPECS[candidate].long === long);
  return letter && { letter, attached: value.join('=') };
}

function takeValues({ takes, long }: FlagSpec, queue: string[]): string[] {
  if (takes === 'rest') return queue.splice(0);
  if (takes === 'text') return queue.splice(0, 1);
  const { most, next } = SHAPES[takes];
  const values: string[] = [];
  for (let word = queue[0]; word !== undefined && values.length < most; word = queue[0]) {
    const isRequired = values.length === 0 && takes !== 'letters' && !/^-\D/.test(word);
    if (!isRequired && !next.test(word)) break;
    values.push(...word.split(takes === 'words' ? /[\s,]+/ : /\s+/).filter(Boolean));
    queue.shift();
  }
  if (values.length > most)
    throw new InputError(`--${long} takes at most ${most} values, not ${values.join(' ')}`);
  return takes === 'letters' && values.length === 0 ? ['w'] : values;
}
