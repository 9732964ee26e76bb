import { ACCESS_WORDS, type AccessWord } from '../access/access.js';
import { ALL_ONES, parseAmount, parseSigned, parseUnsigned } from '../errdef/numbers.js';
import { OPERATORS, type Operation } from '../errdef/operators.js';
import { InputError } from '../support/errors.js';
import { choose } from '../support/suggest.js';

/** The manual's flags as they were typed, before any default applies. */
export interface Flags {
  name?: string;
  instance?: number;
  path?: string;
  access?: readonly AccessWord[];
  handle?: number;
  range?: { offset: number; length: number };
  counts?: { count: number; failcount?: number | undefined };
  operation?: Operation;
  accChk?: number;
  wait?: { maxWait: number; reportInterval: number };
  /** Asked for by `-a log`, or implied by a flag that only logging has. */
  log?: boolean;
  collectTime?: number;
  policy?: readonly string[];
  logFlags?: { wrap: boolean; timestamps: boolean; split: boolean };
  comment?: string;
  fixup?: readonly string[];
}

export interface FlagSpec {
  readonly long: string;
  readonly values: string;
  readonly summary: string;
  /** `text` takes one word whatever it is, and `rest` the remainder of the line. */
  readonly takes: 'text' | 'rest' | 'words' | 'number' | 'numbers' | 'operation' | 'letters';
  readonly read: (values: readonly [string, ...string[]], earlier: Flags) => Flags;
}

export const FLAG_SPECS = {
  n: {
    long: 'name',
    values: 'NAME',
    summary: 'the driver',
    takes: 'text',
    read: ([name]) => ({ name: name.normalize() }),
  },
  i: {
    long: 'instance',
    values: 'N',
    summary: 'its instance; -1, the default, is all of them',
    takes: 'number',
    read: ([word]) => ({ instance: readIndex(word, 'instance') }),
  },
  P: {
    long: 'path',
    values: 'PATH',
    summary: 'the device path, in place of -n and -i',
    takes: 'text',
    read: ([path]) => ({ path }),
  },
  a: {
    long: 'access',
    values: 'TYPE...',
    summary: `access types: log ${ACCESS_WORDS.join(' ')}`,
    takes: 'words',
    read: readAccess,
  },
  r: {
    long: 'handle',
    values: 'N',
    summary: 'one register set, DMA handle or interrupt',
    takes: 'number',
    read: ([word]) => ({ handle: readIndex(word, 'register set') }),
  },
  l: {
    long: 'range',
    values: 'OFFSET [LENGTH]',
    summary: 'only accesses in this range',
    takes: 'numbers',
    read: ([offset, length = '0']) => ({
      range: { offset: parseAmount(offset, 'offset'), length: parseAmount(length, 'length') },
    }),
  },
  c: {
    long: 'count',
    values: 'COUNT [FAILCOUNT]',
    summary: 'pass COUNT accesses, then fault FAILCOUNT; when logging, the size of each log',
    takes: 'numbers',
    read: ([count, failcount]) => ({
      counts: {
        count: parseAmount(count, 'count'),
        failcount: failcount === undefined ? undefined : parseAmount(failcount, 'failcount'),
      },
    }),
  },
  o: {
    long: 'operator',
    values: 'OPERATOR [OPERAND]',
    summary: OPERATORS.join(' '),
    takes: 'operation',
    read: readOperation,
  },
  f: {
    long: 'acc-chk',
    values: 'pio|dma',
    summary: 'also fail the check of the access handle (1, pio) or DMA handle (2, dma)',
    takes: 'text',
    read: readCheck,
  },
  w: {
    long: 'wait',
    values: 'SECONDS [INTERVAL]',
    summary: 'how long an errdef lasts, and how often its status is printed',
    takes: 'numbers',
    read: ([maxWait, interval = '0']) => ({
      wait: { maxWait: parseAmount(maxWait, 'wait'), reportInterval: parseAmount(interval, 'interval') },
    }),
  },
  s: {
    long: 'collect-time',
    values: 'SECONDS',
    summary: 'log for at most this long',
    takes: 'number',
    read: ([word]) => ({ log: true, collectTime: parseAmount(word, 'collect time') }),
  },
  p: {
    long: 'policy',
    values: 'POLICY...',
    summary: 'which logged accesses become errdefs',
    takes: 'words',
    read: (words) => ({ log: true, policy: [...words] }),
  },
  x: {
    long: 'log-flags',
    values: '[wtr]',
    summary: 'w wraps a full log, ~t drops timestamps, r logs repeated I/O singly',
    takes: 'letters',
    read: readLogFlags,
  },
  C: {
    long: 'comment',
    values: 'TEXT',
    summary: 'a comment for the scripts',
    takes: 'text',
    read: ([comment]) => ({ log: true, comment }),
  },
  e: {
    long: 'fixup',
    values: 'FIXUP [ARG...]',
    summary: 'the fixup script; it takes the rest of the line',
    takes: 'rest',
    read: (command) => ({ log: true, fixup: [...command] }),
  },
} as const satisfies Record<string, FlagSpec>;

export type FlagLetter = keyof typeof FLAG_SPECS;

function readIndex(word: string, what: string): number {
  const index = Number(parseSigned(word, what));
  if (index < -1 || index > 0x7fff_ffff) throw new InputError(`there is no ${what} ${word}: -1 means all`);
  return index;
}

function readAccess(typed: readonly string[], earlier: Flags): Flags {
  const words = typed.map((word) => choose('access type', word, ['log', ...ACCESS_WORDS] as const));
  const access = [...(earlier.access ?? []), ...words.filter((word) => word !== 'log')];
  return words.includes('log') ? { access, log: true } : { access };
}

function readOperation([word, operand]: readonly [string, ...string[]]): Flags {
  const operator = choose('operator', word, OPERATORS);
  if (operand !== undefined) return { operation: { operator, operand: parseUnsigned(operand, 'operand') } };
  if (operator === 'DELAY' || operator === 'EXTRA') {
    throw new InputError(`${operator} needs an operand, as in -o ${operator} 1000`);
  }
  const needsNone = ['NO', 'LOSE', 'UNPLUG', 'FAIL', 'RAISE'].includes(operator);
  return { operation: { operator, operand: needsNone ? 0n : ALL_ONES } };
}

function readCheck([word]: readonly [string, ...string[]]): Flags {
  const named = ['pio', 'dma'].indexOf(word.toLowerCase()) + 1;
  const accChk = named || (/^(0x)?0*[0-3]$/i.test(word) ? Number(word) : undefined);
  if (accChk === undefined)
    throw new InputError(`-f takes 0, 1 or pio, or 2 or dma, not ${JSON.stringify(word)}`);
  return { accChk };
}

function readLogFlags(words: readonly string[]): Flags {
  const letters = words.join('').toLowerCase();
  if (!/^(~?[wtr])+$/.test(letters)) {
    throw new InputError(
      `-x takes the letters w, t and r, each with or without ~, not ${JSON.stringify(letters)}`,
    );
  }
  const isOn = (letter: string, byDefault: boolean): boolean =>
    letters.includes(letter) ? letters[letters.lastIndexOf(letter) - 1] !== '~' : byDefault;
  return {
    log: true,
    logFlags: { wrap: isOn('w', false), timestamps: isOn('t', true), split: isOn('r', false) },
  };
}
