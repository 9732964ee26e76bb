// The conversation with the tap, whose other half is native/tap/base/wire.h.

import {
  ACCESS_TYPES,
  type Access,
  type AccessType,
  type Handle,
  isDma,
  movesData,
} from '../../../access/access.js';
import type { CallFate } from '../../../injector/injector.js';
import { type InterruptFate, RECENT_ACCESSES } from '../../../injector/injector.js';
import { HarnessError } from '../../../support/errors.js';

export const MAILBOX_SIZE = 1 << 18;
export const PAGE_SIZE = 4096;

const QUESTIONS = [
  'stopped',
  'agent',
  'console',
  'alarm',
  'batch',
  'register',
  'transfer',
  'interrupt',
  'reply',
  'spin',
  'call',
] as const;
const COMMANDS = [
  'answer',
  'watch',
  'rules',
  'alarm',
  'nmi',
  'stop',
  'save',
  'restore',
  'unplug',
  'identify',
  'plug-in',
  'replay',
  'rewind',
  'replace-device',
  'device-log',
  'consult',
  'device-rules',
] as const;
const LOG_MODES = ['off', 'record', 'revise', 'compare'] as const;
/** A page that the driver has not set up is a handle too, of neither kind. */
export const MEMORIES = [undefined, 'coherent', 'streaming'] as const;

/** Where the tap keeps a snapshot. */
export const SLOTS = { image: 0, libraries: 1, checkpoint: 2, firstWaypoint: 3 } as const;

export const QUESTION_HEAD = 56;
const ACCESS_SIZE = 56;
const RULE_SIZE = 48;
export const BARS = 6;
export const CONFIG_SIZE = 256;
const EVENT_SIZE = 24;
/** Nanoseconds: over a century, and far from overflowing the guest's clock. */
const LONGEST = 2 ** 62;

export interface Question {
  readonly kind: (typeof QUESTIONS)[number];
  /** Seconds of guest time. */
  readonly time: number;
  /** Register accesses and interrupts since the checkpoint. */
  readonly activity: number;
  /** The device's own interrupts since then. */
  readonly raised: number;
  /** The interrupts that the driver has set up. */
  readonly vectors: number;
  /** Whether the device has so far done just what its log holds. */
  readonly isInStep: boolean;
  /** Where the driver has just read faulted DMA data: the low half of the instruction's address, and the handle's offset. */
  readonly reader?: { readonly instruction: number; readonly offset: number } | undefined;
  /** For each rule, the accesses that it has settled since the last question, and whether it changed one. */
  readonly settled: readonly { readonly accesses: number; readonly hasChanged: boolean }[];
  /** For `accessesIn`: all since the last question when logging, and otherwise the last few. */
  readonly batch: Buffer;
  readonly body: Buffer;
}

/** What the tap may do without asking: the next `budget` accesses in range become `(value & keep) ^ flip`. */
export interface Rule {
  readonly types: readonly AccessType[];
  readonly handle: number;
  readonly start: number;
  readonly end: number;
  readonly budget: number;
  readonly keep: bigint;
  readonly flip: bigint;
  readonly drops: boolean;
}

export interface DeviceDescription {
  /** 0 where there is no BAR. */
  readonly barSizes: readonly number[];
  /** Whether a snapshot holds the state of the device's model. */
  readonly isSaved: boolean;
  /** Whether the last restore found damage that only a new QEMU is rid of. */
  readonly isSpoilt: boolean;
  /** Whether the guest can reach some of its memory unseen. */
  readonly hasUncoveredBar: boolean;
  readonly config: Buffer;
}

/** What a replayed device does at the nth access of one kind: it answers with a value, or raises an interrupt. */
export interface ReplayEvent {
  readonly at: Pick<Access, 'type' | 'handle' | 'offset' | 'size'>;
  readonly nth: number;
  readonly action: { readonly value: bigint } | { readonly vector: number; readonly delay: number };
}

/** A transfer comes with what is known of its handle. */
export type TappedAccess = Access & { readonly dma?: Pick<Handle, 'length' | 'memory'> | undefined };

/** Names the caller of a register access, from the low halves of two of the kernel's addresses. */
export type CallerLookup = (instruction: number, returnAddress: number) => string | undefined;

function numberAt(bytes: Buffer, at: number): number {
  return bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
}

/** All of the kernel's code lies in the top 4 GiB, so the low half tells its addresses apart. 0 for any other. */
function kernelAddressAt(bytes: Buffer, at: number): number {
  return bytes.readInt32LE(at + 4) === -1 ? bytes.readUInt32LE(at) : 0;
}

function words(...values: readonly (number | bigint)[]): Buffer {
  const exact = values.map((value) => (typeof value === 'bigint' ? value : BigInt(Math.min(value, LONGEST))));
  return Buffer.from(BigUint64Array.from(exact).buffer);
}

export function decodeQuestion(bytes: Buffer): Question {
  const kind = QUESTIONS[bytes.readUInt32LE(4)];
  if (!kind) throw new HarnessError('the tap asked a question that makes no sense');
  const rules = bytes.readUInt16LE(34);
  const batchStart = QUESTION_HEAD + 8 * rules;
  const instruction = kernelAddressAt(bytes, 40);
  const bodyStart = batchStart + ACCESS_SIZE * bytes.readUInt16LE(36);
  return {
    kind,
    time: numberAt(bytes, 8) / 1e9,
    activity: numberAt(bytes, 16),
    raised: numberAt(bytes, 24),
    vectors: bytes.readUInt16LE(32),
    isInStep: bytes[38] !== 0,
    reader: instruction ? { instruction, offset: numberAt(bytes, 48) } : undefined,
    settled: Array.from({ length: rules }, (_, index) => ({
      accesses: bytes.readUIntLE(QUESTION_HEAD + 8 * index, 6),
      hasChanged: bytes.readInt8(QUESTION_HEAD + 8 * index + 7) < 0,
    })),
    batch: bytes.subarray(batchStart, bodyStart),
    body: bytes.subarray(bodyStart),
  };
}

/** @param origin the guest time, in seconds, that access times count from */
function accessAt(bytes: Buffer, at: number, origin: number, callerOf?: CallerLookup): TappedAccess {
  const type = ACCESS_TYPES[bytes.readUInt8(at)] ?? 'intr';
  return {
    type,
    handle: bytes.readUInt32LE(at + 4),
    offset: numberAt(bytes, at + 8),
    size: bytes.readUInt16LE(at + 2),
    value: movesData(type) ? bytes.readBigUInt64LE(at + 16) : undefined,
    repcount: 1,
    time: Math.max(numberAt(bytes, at + 24) - Math.round(origin * 1e9), 0) / 1e9,
    caller: callerOf?.(kernelAddressAt(bytes, at + 32), kernelAddressAt(bytes, at + 40)),
    dma: isDma(type)
      ? { length: bytes.readUInt32LE(at + 48), memory: MEMORIES[bytes.readUInt32LE(at + 52)] }
      : undefined,
  };
}

/** @param isSpared says of an access that nobody needs more of it than its place. The last few are always given. */
export function* accessesIn(
  batch: Buffer,
  origin: number,
  callerOf: CallerLookup | undefined,
  isSpared: (type: AccessType, handle: number, offset: number) => boolean,
): Generator<TappedAccess> {
  const recent = batch.length - RECENT_ACCESSES * ACCESS_SIZE;
  for (let at = 0; at < batch.length; at += ACCESS_SIZE) {
    const type = ACCESS_TYPES[batch[at] ?? 0] ?? 'intr';
    if (at >= recent || !isSpared(type, batch.readUInt32LE(at + 4), numberAt(batch, at + 8)))
      yield accessAt(batch, at, origin, callerOf);
  }
}

/** The access that a question is about. For a transfer, also its bytes and whether it is a later piece. */
export function subjectOf({ body }: Question): Access & { continues: boolean; bytes: Buffer } {
  return { ...accessAt(body, 0, 0), continues: body[1] !== 0, bytes: body.subarray(ACCESS_SIZE) };
}

export function deviceIn({ body }: Question): DeviceDescription {
  return {
    barSizes: Array.from({ length: BARS }, (_, bar) => numberAt(body, 8 * bar)),
    isSaved: body[8 * BARS] !== 0,
    isSpoilt: body[8 * BARS + 1] !== 0,
    hasUncoveredBar: body[8 * BARS + 2] !== 0,
    config: body.subarray(8 * BARS + 8),
  };
}

function command(kind: (typeof COMMANDS)[number], body: Uint8Array = Buffer.alloc(0)): Buffer {
  const bytes = Buffer.allocUnsafe(8 + body.length);
  bytes.writeUInt32LE(body.length, 0);
  bytes.writeUInt32LE(COMMANDS.indexOf(kind), 4);
  bytes.set(body, 8);
  return bytes;
}

function encodeRule({ types, handle, start, end, budget, keep, flip, drops }: Rule): Buffer {
  const bytes = Buffer.alloc(RULE_SIZE);
  bytes.writeUInt16LE(types.reduce((mask, type) => mask | (1 << ACCESS_TYPES.indexOf(type)), 0));
  bytes.writeUInt16LE(Number(drops), 2);
  bytes.writeInt32LE(Math.min(handle, 0x7fff_ffff), 4);
  bytes.set(words(start, end, budget, keep, flip), 8);
  return bytes;
}

/** The tap finds events by bisection, and takes them in pieces that fit its mailbox. */
function encodeReplay(events: readonly ReplayEvent[]): Buffer {
  const keyed = events.map((event) => {
    const { type, handle, offset, size } = event.at;
    return { ...event, high: (Number(type === 'pio_w') << 12) | (handle << 8) | size, offset };
  });
  keyed.sort((a, b) => a.high - b.high || a.offset - b.offset || a.nth - b.nth);
  const bytes = Buffer.alloc(EVENT_SIZE * keyed.length);
  for (const [index, { high, offset, nth, action }] of keyed.entries()) {
    let at = bytes.writeUIntLE(offset, EVENT_SIZE * index, 6);
    at = bytes.writeUInt32LE(nth, bytes.writeUInt16LE(high, at));
    at = bytes.writeInt32LE('vector' in action ? action.vector : -1, at);
    bytes.writeBigUInt64LE('value' in action ? action.value : BigInt(Math.round(action.delay * 1e9)), at);
  }
  const piece = MAILBOX_SIZE - (MAILBOX_SIZE % EVENT_SIZE);
  const pieces = [command('replay')];
  for (let at = 0; at < bytes.length; at += piece)
    pieces.push(command('replay', bytes.subarray(at, at + piece)));
  return Buffer.concat(pieces);
}

/** Commands take effect in order. An answer comes last, and lets the machine go on. */
export const commands = {
  watch: (log: boolean, dma: boolean, renumber: boolean, lifted: boolean, calls = false): Buffer =>
    command(
      'watch',
      words([log, dma, renumber, lifted, calls].reduce((flags, is, bit) => flags | (Number(is) << bit), 0)),
    ),
  rules: (rules: readonly Rule[]): Buffer => command('rules', Buffer.concat(rules.map(encodeRule))),
  alarm: (time: number): Buffer => command('alarm', words(Math.round(time * 1e9))),
  nmi: (): Buffer => command('nmi'),
  stop: (): Buffer => command('stop'),
  /** Only the image has a path. */
  save: (slot: number, path = ''): Buffer => command('save', Buffer.from(String.fromCharCode(slot) + path)),
  restore: (slot: number, path = ''): Buffer =>
    command('restore', Buffer.from(String.fromCharCode(slot) + path)),
  replaceDevice: (words: string): Buffer => command('replace-device', Buffer.from(words)),
  deviceLog: (mode: (typeof LOG_MODES)[number]): Buffer =>
    command('device-log', Buffer.of(LOG_MODES.indexOf(mode))),
  /** It needs no answer after it: the tap replies, and goes on waiting for one. */
  consult: (request: Buffer): Buffer => command('consult', request),
  unplug: (): Buffer => command('unplug'),
  /** The rest are for stand-ins. */
  identify: (barSizes: readonly number[], config: Uint8Array, writable: Uint8Array): Buffer =>
    command('identify', Buffer.concat([words(...barSizes), config, writable])),
  plugIn: (): Buffer => command('plug-in'),
  replay: encodeReplay,
  rewind: (): Buffer => command('rewind'),
  deviceRules: (encoded: Buffer): Buffer => command('device-rules', encoded),
};

export function isAlarm(sent: Buffer): boolean {
  return COMMANDS[sent.readUInt32LE(4)] === 'alarm';
}

export const answers = {
  bytes: (bytes?: Uint8Array): Buffer => command('answer', bytes),
  stopped: (runsOn: boolean): Buffer => command('answer', Buffer.of(Number(runsOn))),
  register: (value: bigint | undefined): Buffer =>
    command('answer', value === undefined ? undefined : words(value)),
  call: ({ fails, interruptAfter }: CallFate): Buffer =>
    command(
      'answer',
      words(Number(fails), (interruptAfter ?? 0) * 1000, Number(interruptAfter !== undefined)),
    ),
  interrupt: ({ lost, delayMicroseconds, extra }: InterruptFate): Buffer =>
    command('answer', words(Number(lost), delayMicroseconds * 1000, extra)),
};
