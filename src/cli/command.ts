import type { Argv, Options } from 'yargs';
import { FLAG_SPECS, type FlagLetter, type Flags } from '../errdef/flags.js';
import { InputError } from '../support/errors.js';
import { choose } from '../support/suggest.js';

/** A `th` command's line, taken apart. */
export interface Invocation {
  /** The manual's flags. */
  readonly flags: Flags;
  readonly operands: readonly string[];
  /** The words after the command's name, as they were typed. */
  readonly words: readonly string[];
  text(option: string): string | undefined;
  texts(option: string): string[];
  choice<Word extends string>(option: string, known: readonly Word[]): Word | undefined;
  integer(option: string, least: number): number | undefined;
  isSet(option: string): boolean | undefined;
}

export interface CommandSpec {
  readonly operands?: { readonly name: string; readonly many?: boolean; readonly optional?: boolean };
  readonly summary: string;
  /** Which of the manual's flags it takes. */
  readonly letters?: readonly FlagLetter[];
  readonly options?: Readonly<Record<string, Options>>;
  readonly examples: readonly [line: string, purpose: string][];
}

/** Tells yargs of a command's flags. The manual's are for help and completion only: scan.ts has read them. */
export function declare(parser: Argv, name: string, spec: CommandSpec): Argv {
  const { operands, letters = [], options = {} } = spec;
  parser.usage(
    `th ${name}${operands ? ` ${operands.name}${operands.many ? '...' : ''}` : ''} [flags]\n\n${spec.summary}`,
  );
  for (const letter of letters) {
    const { long, values, summary } = FLAG_SPECS[letter];
    parser.option(long, { alias: letter, describe: `${values}: ${summary}`, group: 'As in th_define:' });
  }
  for (const [option, declared] of Object.entries(options))
    parser.option(option, { requiresArg: declared.type === 'string', ...declared });
  return parser.example(spec.examples);
}

export function invocationOf(
  parsed: Readonly<Record<string, unknown>>,
  given: Pick<Invocation, 'flags' | 'operands' | 'words'>,
): Invocation {
  const texts = (option: string): string[] => [parsed[option] ?? []].flat().map(String);
  const text = (option: string): string | undefined => texts(option).at(-1);
  return {
    ...given,
    text,
    texts,
    choice: (option, known) => {
      const word = text(option);
      return word === undefined ? undefined : choose(option, word, known);
    },
    isSet: (option) => (text(option) === undefined ? undefined : text(option) === 'true'),
    integer: (option, least) => {
      const word = text(option);
      if (word === undefined) return undefined;
      if (word.trim() !== '' && Number.isSafeInteger(Number(word)) && Number(word) >= least)
        return Number(word);
      throw new InputError(`--${option} takes a whole number from ${least} up, not ${JSON.stringify(word)}`);
    },
  };
}
