// A learned device's rules as the tap takes them, and what it logs of the driver's reads.
// The other halves are native/tap/stand-in/device-rules.h and reads.h.
import { ALL_ONES } from '../../../errdef/numbers.js';
import {
  type DeviceRule,
  type DeviceRules,
  type Location,
  MOST_CALLERS,
  MOST_REPLIES,
  type Reply,
  type Write,
} from '../settings/rules.js';

const SPACES = ['bar0', 'bar1', 'bar2', 'bar3', 'bar4', 'bar5', 'config', 'none'];
const REPLY_KINDS = ['masked', 'counter', 'copy'];
const NOWHERE: Location = { space: 'none', offset: 0 };
const STACK_DEPTH = 6;
const LOGGED_WRITES = 3;
const REPLY_WORDS = 5;
const READ_WORDS = 6 + 3 * LOGGED_WRITES;
export const READ_SITE_SIZE = 8 * (2 + STACK_DEPTH + 3 + READ_WORDS);
export const CHANGED_READ_SIZE = 8 * (6 + READ_WORDS);

type Word = (index: number) => bigint;

export interface LoggedRead {
  /** The index of its site, and its own among that site's reads. */
  readonly site: number;
  readonly nth: number;
  readonly value: bigint;
  /** The index of the rule that answered, if one did, and that of the reply. */
  readonly rule: number | undefined;
  readonly turn: number;
  /** The guest's time. Only known on one of QEMU's own devices. */
  readonly nanoseconds: number;
  /** The latest first. */
  readonly writes: readonly Write[];
}

/** All reads of one location from one stack. */
export interface LoggedSite {
  readonly at: Location;
  /** From the innermost out. It is empty for an ID that the driver took from the kernel's `pci_dev`. */
  readonly stack: readonly bigint[];
  readonly size: number;
  readonly count: number;
  /** The index of the latest of `LoggedRead.writes` that has not always been the same. */
  readonly varyingWrite: number | undefined;
  readonly last: LoggedRead;
}

/** Part of a way to send a branch the other way: these bits of this read must have this value. */
export interface LoggedChange {
  readonly branch: bigint;
  readonly wasTaken: boolean;
  readonly hasGoneBothWays: boolean;
  /** The same for all parts of one way, and higher for later ones. */
  readonly solution: number;
  readonly mask: bigint;
  readonly value: bigint;
  readonly read: LoggedRead;
}

/**
 * @param piecesOf gives the addresses of a function's code
 * @param spinLimit is 0 unless reads are to be followed
 */
export function encodeRules(
  { rules, interrupts }: DeviceRules,
  piecesOf: (name: string) => readonly { start: bigint; end: bigint }[],
  spinLimit: number,
): Buffer {
  const names = [...new Set(rules.flatMap(({ callers }) => callers.map(({ name }) => name)))];
  const pieces = names.flatMap((name, index) =>
    piecesOf(name).map(({ start, end }) => [start, end, index + 1]),
  );
  const words = [
    [rules.length, pieces.length, interrupts, spinLimit],
    ...rules.map((rule) => ruleWords(rule, names)),
    ...pieces,
  ].flat();
  return Buffer.from(BigUint64Array.from(words, BigInt).buffer);
}

function ruleWords(
  { at, callers, after, replies }: DeviceRule,
  names: readonly string[],
): (number | bigint)[] {
  return [
    ...locationWords(at),
    ...callers.flatMap(({ name, nth = 0 }) => [names.indexOf(name) + 1, nth]),
    ...Array(2 * (MOST_CALLERS - callers.length)).fill(0n),
    ...locationWords(after?.at ?? NOWHERE),
    after?.value ?? 0n,
    replies.length,
    ...replies.flatMap(replyWords),
    ...Array(REPLY_WORDS * (MOST_REPLIES - replies.length)).fill(0n),
  ];
}

function replyWords(reply: Reply): (number | bigint)[] {
  return [
    REPLY_KINDS.indexOf(reply.kind),
    ...(reply.kind === 'masked' ? [ALL_ONES ^ reply.mask, reply.value] : [0n, 0n]),
    ...locationWords(reply.kind === 'copy' ? reply.from : NOWHERE),
  ];
}

function locationWords({ space, offset }: Location): (number | bigint)[] {
  const index = SPACES.indexOf(space);
  return [index >= 0 ? index : SPACES.length + Number(space.slice('dma'.length)), offset ?? ALL_ONES];
}

function locationAt(word: Word, at: number): Location {
  const [index, offset] = [Number(word(at)), word(at + 1)];
  return {
    space: SPACES[index] ?? `dma${index - SPACES.length}`,
    offset: offset === ALL_ONES ? undefined : Number(offset),
  };
}

function readAt(word: Word, at: number): LoggedRead {
  const writes = Array.from({ length: LOGGED_WRITES }, (_, index) => at + 6 + 3 * index).map((start) => ({
    at: locationAt(word, start),
    value: word(start + 2),
  }));
  return {
    site: Number(word(at)),
    nth: Number(word(at + 1)),
    value: word(at + 2),
    rule: word(at + 3) === 0n ? undefined : Number(word(at + 3)) - 1,
    turn: Number(word(at + 4)),
    nanoseconds: Number(word(at + 5)),
    writes: writes.filter((write) => write.at.space !== NOWHERE.space),
  };
}

export function siteIn(word: Word): LoggedSite {
  const after = 2 + STACK_DEPTH;
  const varying = Number(word(after + 2));
  return {
    at: locationAt(word, 0),
    stack: Array.from({ length: STACK_DEPTH }, (_, depth) => word(2 + depth)).filter(Boolean),
    size: Number(word(after)),
    count: Number(word(after + 1)),
    varyingWrite: varying ? Math.log2(varying & -varying) : undefined,
    last: readAt(word, after + 3),
  };
}

export function changeIn(word: Word): LoggedChange {
  return {
    branch: word(0),
    wasTaken: (word(1) & 1n) !== 0n,
    hasGoneBothWays: (word(1) & 2n) !== 0n,
    solution: Number(word(2)),
    mask: word(4),
    value: word(5),
    read: readAt(word, 6),
  };
}
