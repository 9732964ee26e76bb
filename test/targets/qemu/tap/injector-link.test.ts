import { describe, expect, test } from 'vitest';
import { ALL_ONES } from '../../../../src/errdef/numbers.js';
import { parseErrdef } from '../../../../src/flags/errdef-line.js';
import { Injection } from '../../../../src/injector/injection.js';
import { Injector } from '../../../../src/injector/injector.js';
import { InjectorLink } from '../../../../src/targets/qemu/tap/injector-link.js';
import { answers, commands } from '../../../../src/targets/qemu/tap/wire.js';
import { commandsIn, packAccess } from './support.js';

const ORIGIN = 100;
const [LOG, DMA, RENUMBER, LIFTED, CALLS] = [1, 2, 4, 8, 16];

/** A link behind which these errdefs are started. */
function linkWith(...lines) {
  const injections = lines.map((line) =>
    Object.assign(new Injection(parseErrdef(`-n foo ${line}`)), { active: true }),
  );
  const link = new InjectorLink([0x100, 0, 0x2000]);
  link.watch(new Injector(injections), ORIGIN, true);
  link.brief();
  return { link, injections };
}

const flagsOf = (link) => commandsIn(link.brief()[0])[0].body.readUInt32LE();
const about = (access, ...bytes) => ({ body: Buffer.concat([packAccess(access), Buffer.from(bytes)]) });
const news = (counts, ...accesses) => ({
  settled: counts.map((count) => ({ accesses: count, hasChanged: false })),
  batch: Buffer.concat(accesses.map(packAccess)),
});

describe('a register errdef', () => {
  const LINE = '-a pio_r -r 2 -l 8 4 -c 3 5 -o XOR 0x10';
  const RANGE = { types: ['pio_r'], handle: 2, start: 8, end: 12, keep: ALL_ONES, drops: false };
  const READ = about({ type: 'pio_r', handle: 2, offset: 8, value: 0x51n });

  test('is counted off by the tap, decided here once, repeated by the tap, and then gone', () => {
    const { link, injections } = linkWith(LINE);
    expect(link.brief()[1]).toEqual(commands.rules([{ ...RANGE, budget: 3, flip: 0n }]));
    link.catchUp(news([3]));
    expect([link.hasFaulted, link.hasMissed]).toEqual([false, true]);

    const repeats = commands.rules([{ ...RANGE, budget: 4, flip: 0x10n }]);
    expect(link.decide(READ)).toEqual([repeats, answers.register(0x41n)]);
    expect([link.hasFaulted, link.hasMissed]).toEqual([true, false]);

    link.catchUp(news([4]));
    expect(injections[0].isSpent).toBe(true);
    expect(link.brief()[1]).toEqual(commands.rules([]));
  });

  test('that is not started has no rule, and takes none of the counts', () => {
    const { link, injections } = linkWith(LINE, LINE);
    injections[0].active = false;
    link.brief();
    link.catchUp(news([2]));
    expect(injections.map(({ count }) => count)).toEqual([3, 1]);
  });

  test('has changed something if only a repeat of it did', () => {
    const { link, injections } = linkWith('-a pio_r -c 0 5 -o OR 1');
    link.decide(READ);
    expect(injections[0].hasChanged).toBe(false);
    link.catchUp({ ...news([]), settled: [{ accesses: 1, hasChanged: true }] });
    expect(injections[0].hasChanged).toBe(true);
  });

  test('that drops writes has the tap drop the later ones', () => {
    const { link } = linkWith('-a pio_w -r 2 -l 8 4 -c 0 3 -o NO');
    expect(link.decide(about({ type: 'pio_w', handle: 2, offset: 8 }))).toEqual([
      commands.rules([{ ...RANGE, types: ['pio_w'], budget: 2, flip: 0n, drops: true }]),
      answers.register(undefined),
    ]);
  });

  test('that unplugs does so before the answer', () => {
    const sent = linkWith('-a pio_r -o UNPLUG').link.decide(READ);
    expect([sent[0], sent.at(-1)]).toEqual([commands.unplug(), answers.register(0xffff_ffffn)]);
  });

  test('counts the accesses that a shortcut skipped', () => {
    const { link, injections } = linkWith(LINE);
    link.passOver(
      [8, 0, 8].map((offset) => ({ type: 'pio_r', handle: 2, offset, size: 4, time: ORIGIN + 1 })),
    );
    expect(injections[0].count).toBe(1);
    expect(link.injector.recentAccesses().map(({ time }) => time)).toEqual([1, 1, 1]);
  });
});

describe('a transfer', () => {
  test('is corrupted within the range only, and counted once though it comes in pieces', () => {
    const { link, injections } = linkWith('-a dma_w -l 2 1 -c 0 9 -o EQ -1', '-a dma_w -l 0 8 -c 5 1');
    const piece = { type: 'dma_w', offset: 1, size: 3, continues: true };
    expect(link.decide(about(piece, 1, 2, 3)).at(-1)).toEqual(answers.bytes(Buffer.of(1, 0xff, 3)));
    expect(injections.map(({ count, failcount }) => [count, failcount])).toEqual([
      [0, 8],
      [5, 1],
    ]);
  });

  test('is watched only while an errdef wants it, and the target allows it', () => {
    const { link } = linkWith('-a dma_r -c 0 1');
    expect([flagsOf(link), flagsOf(linkWith('-a pio_r').link)]).toEqual([DMA, 0]);
    link.watch(link.injector, ORIGIN, false);
    expect(flagsOf(link)).toBe(0);
    link.watch(link.injector, ORIGIN, true);
    link.decide(about({ type: 'dma_r', size: 1 }, 0));
    expect(flagsOf(link)).toBe(0);
    link.bringsAll = true;
    expect(flagsOf(link)).toBe(LOG | DMA | CALLS);
  });
});

test('each interrupt is a question, and the tap hears once that its errdef has gone', () => {
  const { link } = linkWith('-a intr -r 0 -c 0 9 -o LOSE');
  const [rules, answer] = link.decide(about({ type: 'intr' }));
  expect(answer).toEqual(answers.interrupt({ lost: true, delayMicroseconds: 0, extra: 0 }));
  expect(commandsIn(rules)[0].body.readBigUInt64LE(24), 'the budget').toBe(0n);
  link.watch(new Injector(), ORIGIN, true);
  expect([flagsOf(link), flagsOf(link)]).toEqual([LIFTED, 0]);
});

test('times and unmapped pages count from when the watching began', () => {
  const { link } = linkWith();
  link.watch(link.injector, ORIGIN + 1, true);
  link.catchUp(news([], { type: 'dma_r', handle: 4, time: ORIGIN + 2 }, { type: 'pio_r', time: ORIGIN + 3 }));
  expect(link.accessesSince(ORIGIN + 3)).toMatchObject([{ type: 'pio_r', time: 3 }]);
  expect(flagsOf(link)).toBe(0);

  link.watch(undefined, ORIGIN + 4, true);
  link.watch(new Injector(), ORIGIN + 5, true);
  expect(flagsOf(link)).toBe(RENUMBER);
});

test('the register sets are the BARs that exist', () => {
  expect(linkWith().link.registerSets).toEqual([
    { kind: 'pio', number: 0, length: 0x100 },
    { kind: 'pio', number: 2, length: 0x2000 },
  ]);
});

test('with no injector, an access goes through as it is', () => {
  const sent = new InjectorLink().decide(about({ type: 'pio_w', value: 7n }));
  expect(sent).toEqual([commands.rules([]), answers.register(7n)]);
});
