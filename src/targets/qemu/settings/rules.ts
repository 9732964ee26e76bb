// A file of rules, which change what a stand-in answers. docs/linux/learning.md describes it.
import { ALL_ONES } from '../../../errdef/numbers.js';
import { InputError } from '../../../support/errors.js';
import { readText } from '../../../support/files.js';
import { hex, oneLine } from '../../../support/text.js';

const FORMAT = 1;
/** These are the tap's. */
export const MOST_REPLIES = 16;
export const MOST_CALLERS = 2;
export const MOST_RULES = 256;
export const MOST_INTERRUPTS = 255;
export const MOST_PLACES = 32;

export interface Location {
  /** `bar0` to `bar5`, `config`, or `dma` and the number of a handle. */
  readonly space: string;
  /** Undefined for any. */
  readonly offset: number | undefined;
}

export type Reply =
  | { readonly kind: 'masked'; readonly value: bigint; readonly mask: bigint }
  | { readonly kind: 'counter' }
  | { readonly kind: 'copy'; readonly from: Location };

export interface Caller {
  readonly name: string;
  /** Counts the function's places from 1, in the order in which they first lead to a read of the rule's location. */
  readonly nth?: number | undefined;
}

export interface Write {
  readonly at: Location;
  readonly value: bigint;
}

export interface DeviceRule {
  readonly at: Location;
  readonly callers: readonly Caller[];
  readonly after?: Write | undefined;
  /** They take turns. */
  readonly replies: readonly Reply[];
}

export interface DeviceRules {
  /** The last that fits a read answers it. */
  readonly rules: readonly DeviceRule[];
  /** How many of the writes from each place in the driver bring an interrupt. */
  readonly interrupts: number;
}

export const NO_RULES: DeviceRules = { rules: [], interrupts: 0 };
export const KEPT: Reply = { kind: 'masked', value: 0n, mask: 0n };

const NUMBER = /^(0x[\da-f]+|\d+)$/i;
const LOCATION = /^(bar[0-5]|config|dma\d{1,6})\+(\*|0x[\da-f]{1,12}|\d{1,14})$/i;
const CALLER = /^([\w$]+)(?::(\d+))?$/;

/** A mistake in one line. */
class Mistake extends Error {}

export function readRules(file: string): DeviceRules {
  return parseRules(readText(file), file);
}

export function parseRules(text: string, file: string): DeviceRules {
  const rules: DeviceRule[] = [];
  let interrupts = 0;
  for (const [index, whole] of text.split(/\r\n?|\n/).entries()) {
    const line = whole.replace(/#.*/s, '').trim();
    const [, setting, value = ''] = /^(format|interrupts)\s+(.*)/s.exec(line) ?? [];
    try {
      if (setting === 'interrupts') interrupts = countIn(value, 0, MOST_INTERRUPTS);
      else if (setting === 'format' && value !== `${FORMAT}`)
        throw new Mistake(`this release reads only format ${FORMAT}; upgrade th-harness`);
      else if (!setting && line && rules.push(parseRule(line)) > MOST_RULES)
        throw new Mistake(`a device has at most ${MOST_RULES} rules; join some with an offset of *`);
    } catch (error) {
      throw error instanceof Mistake ? InputError.at(file, index + 1, oneLine(error.message)) : error;
    }
  }
  return { rules, interrupts };
}

function parseRule(line: string): DeviceRule {
  const [condition = '', answer, more] = line.split('->');
  if (answer === undefined || more !== undefined)
    throw new Mistake('a rule has one arrow, as in: bar0+0x10 in my_probe -> 0x1');
  const [first = '', ...words] = condition.trim().split(/\s+/);
  const at = parseLocation(first);
  const callers: Caller[] = [];
  let after: Write | undefined;
  for (let index = 0; index < words.length; index += 2) {
    const [word, operand = ''] = words.slice(index);
    if (word === 'in' && callers.length < MOST_CALLERS) callers.push(parseCaller(operand));
    else if (word === 'after' && !after) after = parseWrite(operand);
    else throw new Mistake(`"${word}" does not belong here: a rule has up to two "in" and one "after"`);
  }
  const replies = answer.split(',').map((each) => parseReply(each.trim()));
  if (replies.length > MOST_REPLIES) throw new Mistake(`a rule has at most ${MOST_REPLIES} replies`);
  return { at, callers, after, replies };
}

function parseLocation(word: string): Location {
  const [, space, offset] = LOCATION.exec(word) ?? [];
  if (!space) throw new Mistake(`"${word}" is no location, such as bar0+0x10, config+0x40 or dma2+*`);
  return { space: space.toLowerCase(), offset: offset === '*' ? undefined : Number(offset) };
}

function parseCaller(word: string): Caller {
  const [, name, nth] = CALLER.exec(word) ?? [];
  if (!name) throw new Mistake(`"${word}" is no function, such as my_probe or my_probe:2`);
  return { name, nth: nth === undefined ? undefined : countIn(nth, 1, MOST_PLACES) };
}

function parseWrite(word: string): Write {
  const [at = '', value, more] = word.split('=');
  if (value === undefined || more !== undefined)
    throw new Mistake(`"${word}" is no write, such as bar0+0x4=0x1`);
  return { at: parseLocation(at), value: numberIn(value) };
}

function parseReply(text: string): Reply {
  if (text === 'kept') return KEPT;
  if (text === 'counter') return { kind: 'counter' };
  if (/^copy\s/.test(text)) return { kind: 'copy', from: parseLocation(text.slice(4).trim()) };
  const [value = '', mask, more] = text.split('/');
  if (!NUMBER.test(value) || more !== undefined)
    throw new Mistake(`"${text}" is no reply: give VALUE, VALUE/MASK, kept, counter or copy LOCATION`);
  const reply = { value: numberIn(value), mask: mask === undefined ? ALL_ONES : numberIn(mask) };
  if (reply.value & ~reply.mask) throw new Mistake(`${text} has a value with bits outside its mask`);
  return { kind: 'masked', ...reply };
}

function numberIn(word: string): bigint {
  if (NUMBER.test(word) && BigInt(word) <= ALL_ONES) return BigInt(word);
  throw new Mistake(`"${word}" is no number of up to 64 bits`);
}

function countIn(word: string, least: number, most: number): number {
  if (/^\d+$/.test(word) && Number(word) >= least && Number(word) <= most) return Number(word);
  throw new Mistake(`"${word}" is no number from ${least} to ${most}`);
}

export function formatRules({ rules, interrupts }: DeviceRules, comment: string): string {
  const settings = [`format ${FORMAT}`, ...(interrupts > 0 ? [`interrupts ${interrupts}`] : [])];
  return [`# ${oneLine(comment)}`, ...settings, ...rules.map(formatRule), ''].join('\n');
}

export function formatRule(rule: DeviceRule): string {
  return `${formatCondition(rule)} -> ${rule.replies.map(formatReply).join(', ')}`;
}

/** The same for two rules that fit the same reads. */
export function formatCondition({ at, callers, after }: Omit<DeviceRule, 'replies'>): string {
  return [
    formatLocation(at),
    ...callers.map(({ name, nth }) => `in ${name}${nth ? `:${nth}` : ''}`),
    ...(after ? [`after ${formatLocation(after.at)}=${hex(after.value)}`] : []),
  ].join(' ');
}

export function formatLocation({ space, offset }: Location): string {
  return `${space}+${offset === undefined ? '*' : hex(offset)}`;
}

function formatReply(reply: Reply): string {
  if (reply.kind !== 'masked')
    return reply.kind === 'copy' ? `copy ${formatLocation(reply.from)}` : 'counter';
  if (reply.mask === 0n) return 'kept';
  return reply.mask === ALL_ONES ? hex(reply.value) : `${hex(reply.value)}/${hex(reply.mask)}`;
}
