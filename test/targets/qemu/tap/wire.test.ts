import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  accessesIn,
  answers,
  commands,
  decodeQuestion,
  isAlarm,
  MAILBOX_SIZE,
  QUESTION_HEAD,
} from '../../../../src/targets/qemu/tap/wire.js';
import { commandsIn, packAccess } from './support.js';

const bodyOf = (sent) => commandsIn(sent)[0].body;
const decode = (batch, origin, callerOf) => [...accessesIn(batch, origin, callerOf, () => false)];

test('a question of no known kind is an error of the harness', () => {
  expect(() => decodeQuestion(Buffer.alloc(QUESTION_HEAD, 0xff))).toThrow('makes no sense');
});

test('times count from the origin, and none is before it', () => {
  const batch = Buffer.concat([1, 2, 3.5].map((time) => packAccess({ type: 'pio_r', time })));
  expect(decode(batch, 2).map(({ time }) => time)).toEqual([0, 0, 1.5]);
});

test('an interrupt has no value', () => {
  expect(decode(packAccess({ type: 'intr', handle: 3 }), 0)).toMatchObject([{ handle: 3, value: undefined }]);
});

test("an address outside the kernel's code names no caller", () => {
  const access = packAccess({ type: 'pio_r' });
  access.writeBigUInt64LE(0x7fff_c000_1234n, 32);
  access.writeBigUInt64LE(0xffff_ffff_c000_1234n, 40);
  expect(decode(access, 0, (...addresses) => addresses)[0].caller).toEqual([0, 0xc000_1234]);
});

test("an endless time or count cannot overflow the guest's clock", () => {
  const fate = bodyOf(answers.interrupt({ lost: false, delayMicroseconds: 2 ** 64, extra: Infinity }));
  const words = [bodyOf(commands.alarm(Infinity)), fate.subarray(8), fate.subarray(16)];
  expect(words.map((bytes) => bytes.readBigInt64LE())).toEqual(Array(3).fill(2n ** 62n));
});

test('a handle beyond 31 bits does not turn into "every handle"', () => {
  const rule = { types: ['pio_r'], handle: 2 ** 32 - 1, start: 0, end: 1, budget: 0, keep: 0n, flip: 0n };
  expect(bodyOf(commands.rules([{ ...rule, drops: false }])).readInt32LE(4)).toBeGreaterThan(0);
});

test('a dropped write is told from a write of 0', () => {
  expect([undefined, 0n].map((value) => bodyOf(answers.register(value)).length)).toEqual([0, 8]);
});

test("a snapshot's path may have any characters", () => {
  expect(`${bodyOf(commands.save(0, '/tmp/größe 1'))}`).toBe('\0/tmp/größe 1');
});

test('only an alarm is taken for one', () => {
  expect([commands.alarm(1), commands.nmi(), answers.bytes()].map(isAlarm)).toEqual([true, false, false]);
});

const EVENT_SIZE = 24;
const eventsIn = (bytes) =>
  Array.from({ length: bytes.length / EVENT_SIZE }, (_, index) => {
    const event = bytes.subarray(EVENT_SIZE * index);
    return { order: (event.readBigUInt64LE() << 32n) | BigInt(event.readUInt32LE(8)), id: event[16] };
  });

test("a replay's events are sorted as the tap bisects them, and those of one access keep their order", () => {
  const at = fc.record({
    type: fc.constantFrom('pio_r', 'pio_w'),
    handle: fc.constantFrom(0, 5),
    offset: fc.constantFrom(0, 8, 2 ** 36),
    size: fc.constantFrom(1, 8),
  });
  fc.assert(
    fc.property(fc.array(fc.record({ at, nth: fc.nat(2) }), { minLength: 1, size: 'medium' }), (given) => {
      const sent = commands.replay(given.map((each, id) => ({ ...each, action: { value: BigInt(id) } })));
      const events = eventsIn(commandsIn(sent)[1].body);
      expect(events.length).toBe(given.length);
      expect(events).toEqual(events.toSorted((a, b) => Number(a.order - b.order) || a.id - b.id));
    }),
  );
});

test('a long replay forgets the last one, and comes in whole events that fit the mailbox', () => {
  const at = { type: 'pio_r', handle: 0, offset: 0, size: 4 };
  const given = Array.from({ length: 25_000 }, (_, nth) => ({ at, nth, action: { value: 0n } }));
  const [first, ...lengths] = commandsIn(commands.replay(given)).map(({ body }) => body.length);
  expect(first).toBe(0);
  expect(lengths.filter((length) => length > MAILBOX_SIZE || length % EVENT_SIZE !== 0)).toEqual([]);
  expect(lengths.reduce((sum, length) => sum + length)).toBe(given.length * EVENT_SIZE);
});
