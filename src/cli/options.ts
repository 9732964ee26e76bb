// The kinds of value that an option of `th` takes, declared for yargs to parse and check.
import type { Options } from 'yargs';
import { InputError } from '../support/errors.js';
import { choose } from '../support/suggest.js';

export interface Option extends Options {
  /** Gives the option's value, from the one or more that were typed. */
  readonly check?: (typed: unknown, name: string) => unknown;
}

const last = (typed: unknown): unknown => [typed].flat().at(-1);

/** yargs takes `--no-target` for false, and an unset shell variable gives an empty word. Neither is a value. */
function values(typed: unknown, name: string): unknown[] {
  const all = [typed].flat();
  if (all.includes(false)) throw new InputError(`there is no flag --no-${name}: leave --${name} out`);
  if (all.includes(''))
    throw new InputError(`--${name} was given an empty word: give it a value, or leave it out`);
  return all;
}

export function text(describe: string): Option {
  return { type: 'string', requiresArg: true, describe, check: (typed, name) => last(values(typed, name)) };
}

/** An option that may be repeated. */
export function texts(describe: string): Option {
  return { ...text(describe), check: values };
}

export function toggle(describe: string): Option {
  return { type: 'boolean', describe, check: last };
}

export function oneOf(words: readonly string[], describe: string): Option {
  return {
    ...text(`${words.join('|')}: ${describe}`),
    check: (typed, name) => choose(name, String(last(typed)), words),
  };
}

export function wholeNumber(least: number, describe: string): Option {
  const check = (typed: unknown, name: string): number => {
    const word = String(last(typed));
    if (word.trim() !== '' && Number.isSafeInteger(Number(word)) && Number(word) >= least)
      return Number(word);
    throw new InputError(`--${name} takes a whole number from ${least} up, not ${JSON.stringify(word)}`);
  };
  return { ...text(describe), check };
}
