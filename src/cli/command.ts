import type { Argv } from 'yargs';
import { FLAG_SPECS, type FlagLetter, type Flags } from '../flags/flags.js';
import { POLICIES } from '../policy/policy.js';
import type { Option } from './options.js';

/** A `th` command's line, taken apart. */
export interface Invocation {
  /** The manual's flags. */
  readonly flags: Flags;
  readonly operands: readonly string[];
  /** The words after the command's name, as they were typed. */
  readonly words: readonly string[];
  text(option: string): string | undefined;
  texts(option: string): string[];
  choice<Word extends string>(option: string): Word | undefined;
  integer(option: string): number | undefined;
  isSet(option: string): boolean | undefined;
}

export interface CommandSpec {
  readonly operands?: { readonly name: string; readonly many?: boolean; readonly optional?: boolean };
  readonly summary: string;
  /** Which of the manual's flags it takes. */
  readonly letters?: readonly FlagLetter[];
  readonly options?: Readonly<Record<string, Option>>;
  readonly examples: readonly [line: string, purpose: string][];
}

export function describeFlag(letter: FlagLetter): string {
  const { summary } = FLAG_SPECS[letter];
  return letter === 'p' ? `${summary}: ${POLICIES.join(' ')}` : summary;
}

/** Tells yargs of a command's flags. The manual's are for help and completion only: scan.ts has read them. */
export function declare(parser: Argv, name: string, spec: CommandSpec): Argv {
  const { operands, letters = [], options = {} } = spec;
  parser.usage(
    `th ${name}${operands ? ` ${operands.name}${operands.many ? '...' : ''}` : ''} [flags]\n\n${spec.summary}`,
  );
  for (const letter of letters) {
    const { long, values } = FLAG_SPECS[letter];
    parser.option(long, {
      alias: letter,
      describe: `${values}: ${describeFlag(letter)}`,
      group: 'As in th_define:',
    });
  }
  for (const [option, { check, ...declared }] of Object.entries(options)) {
    parser.option(option, { ...declared, coerce: check && ((value) => check(value, option)) });
  }
  return parser.example(spec.examples);
}

export function invocationOf(
  parsed: Readonly<Record<string, unknown>>,
  given: Pick<Invocation, 'flags' | 'operands' | 'words'>,
): Invocation {
  // yargs has checked each value against its declaration.
  const get = <Value>(option: string): Value => parsed[option] as Value;
  return {
    ...given,
    text: get,
    choice: get,
    integer: get,
    isSet: get,
    texts: (option) => get<string[] | undefined>(option) ?? [],
  };
}

export function longFlags(letters: readonly FlagLetter[], others: readonly string[]): string[] {
  return [...letters.map((letter) => FLAG_SPECS[letter].long), ...others, 'help'].map((name) => `--${name}`);
}
