// What does not fit the mailbox goes in pieces.
import { expect, test } from 'vitest';
import { KernelTap } from '../../../../src/targets/qemu/tap/kernel-tap.js';
import { MAILBOX_SIZE, PAGE_SIZE } from '../../../../src/targets/qemu/tap/wire.js';

const KERNEL = 0xffff_8880_0000_0000n;
const bytesOf = (words) => Buffer.from(BigUint64Array.from(words).buffer);
const numbers = (length) => Array.from({ length }, (_, index) => BigInt(index));

/** A tap that gives `serve` each request's range and the rest of it, and replies with as many records as fit. */
function tapOf(serve) {
  return new KernelTap({
    request: async (request) => {
      expect(request.length).toBeLessThanOrEqual(MAILBOX_SIZE);
      const reply = serve(request.readBigUInt64LE(8), request.readBigUInt64LE(16), request.subarray(24));
      return Buffer.isBuffer(reply) ? reply.subarray(0, MAILBOX_SIZE) : bytesOf(fitting(reply).flat());
    },
  });
}

const fitting = (records) => records.slice(0, MAILBOX_SIZE / 8 / (records[0]?.length ?? 1));

test('a long read', async () => {
  const memory = bytesOf(numbers(MAILBOX_SIZE / 2));
  const tap = tapOf((start, end) => memory.subarray(Number(start - KERNEL), Number(end - KERNEL)));
  const bytes = await tap.read({ start: KERNEL + 3n, end: KERNEL + BigInt(2 * MAILBOX_SIZE + 9) });
  expect(bytes.equals(memory.subarray(3, 2 * MAILBOX_SIZE + 9))).toBe(true);
});

test('the pages of a long range', async () => {
  const [page, count] = [BigInt(PAGE_SIZE), MAILBOX_SIZE / 8 + 5];
  const tap = tapOf((start, end) => numbers(Number((end - start) / page)).map((nth) => [start / page + nth]));
  expect(`${await tap.physicalPages({ start: 0n, end: BigInt(count) * page })}`).toBe(`${numbers(count)}`);
});

test.each([0, 1])('a mailbox full of calls, and %i more', async (more) => {
  const logged = numbers(Math.floor(MAILBOX_SIZE / 40) + more);
  const left = logged.map((key) => [0n, 0n, 0n, key, 0n]);
  const calls = await tapOf(() => left.splice(0, fitting(left).length)).takeCalls();
  expect(`${calls.map(({ key }) => key)}`).toBe(`${logged}`);
});

test('many blocks', async () => {
  const all = numbers(20_000);
  const tap = tapOf((skipped) => all.slice(Number(skipped)).map((address) => [address, 0n, 0n, 0n]));
  expect(`${(await tap.listBlocks()).map(({ address }) => address)}`).toBe(`${all}`);
});

test('many pointers to many targets, which the tap gets sorted', async () => {
  // Each target has three pointers to it.
  const places = numbers(60_000).map((nth) => 8n * nth);
  const targetOf = (at) => KERNEL + 24n * (at / 24n);
  const tap = tapOf((from, _, ranges) => {
    const [low, high] = [ranges.readBigUInt64LE(), ranges.readBigUInt64LE(ranges.length - 8)];
    return places.map((at) => [at, targetOf(at)]).filter(([at, to]) => at >= from && to >= low && to < high);
  });
  const targets = [...new Set(places.map(targetOf))].map((start) => ({ start, end: start + 1n })).reverse();
  expect(`${(await tap.findPointers(targets)).map(({ at }) => at)}`).toBe(`${places}`);
});
