// The protocols are written twice, in C and in TypeScript. Here the real TypeScript reads and writes bytes
// that are laid out as the C compiler says. A type that is added to one of them fails until it has a case.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ACCESS_TYPES } from '../../src/access/access.js';
import { RECENT_ACCESSES } from '../../src/injector/injector.js';
import { packagePath } from '../../src/support/programs.js';
import * as rules from '../../src/targets/qemu/settings/rules.js';
import { encodeRules } from '../../src/targets/qemu/tap/device-rules.js';
import { KernelTap } from '../../src/targets/qemu/tap/kernel-tap.js';
import * as wire from '../../src/targets/qemu/tap/wire.js';
import { tempDirectory } from '../support/temp.js';
import { constantOf, declarationsOf, sourceOf, typesIn } from './declarations.js';
import { lacksCompiler } from './support.js';

/** Runs each case as a test. It is named for the types of `files` that it covers, and all must have one. */
function protocol(title, files, cases) {
  describe.skipIf(lacksCompiler)(title, () => {
    let c = {};
    beforeAll(() => {
      c = declarationsOf(files[0]);
    });
    for (const [name, check] of Object.entries(cases)) test(name, () => check(c));
    test('has a case for each type', () => {
      const named = Object.keys(cases).flatMap((name) => name.split(/\W+/));
      expect(files.flatMap(typesIn).filter((type) => !named.includes(type))).toEqual([]);
    });
  });
}

/** Holds a C enumeration to a TypeScript list: DO_PLUG_IN is at the place of 'plug-in', unless `aliases` has it. */
function expectOrder(enumeration, list, prefix = '', aliases = {}) {
  const nameInC = (word) => aliases[word] ?? prefix + word.toUpperCase().replace(/[- ]/g, '_');
  expect(Object.fromEntries(list.map((word, index) => [nameInC(word), index]))).toEqual(enumeration);
}

/** The body of one command, which must be of this kind. */
function bodyOf(c, bytes, kind) {
  const { size, unpack } = c.struct('Command');
  expect(unpack(bytes.subarray(0, size))).toEqual({
    length: BigInt(bytes.length - size),
    kind: BigInt(c.constants[kind]),
  });
  return bytes.subarray(size);
}

/** Values that differ, and that need more than 32 bits. */
const big = (n) => n * 2 ** 40 + n;
const BIG = (n) => BigInt(big(n));
const KERNEL = 0xffff_ffff_0000_0000n;
const bytesFrom = (first) => Array.from({ length: 256 }, (_, at) => (first + at) % 256);
const BAR_SIZES = [1, 2, 3, 4, 5, 6].map(big);

const packAccess = (c) =>
  c.struct('Access').pack({
    ...{ type: c.constants.DMA_W, continues: 1, size: 0x1000, handle: 0x1234_5678, offset: big(1) },
    ...{ value: 0xfedc_ba98_7654_3210n, time: 5e9, instruction: KERNEL + 7n, return_address: KERNEL + 8n },
    ...{ handle_length: 0x8765_4321, memory: c.constants.STREAMING },
  });
const ACCESS = {
  type: 'dma_w',
  size: 0x1000,
  handle: 0x1234_5678,
  offset: big(1),
  time: 5,
  repcount: 1,
  dma: { length: 0x8765_4321, memory: 'streaming' },
};

protocol('the wire', ['tap/base/wire.h'], {
  sizes: ({ constants, struct }) => {
    const { PAGE_SIZE: PAGE, BARS, CONFIG_SIZE, MAILBOX_SIZE } = wire;
    expect(constants).toMatchObject({ PAGE, BARS, CONFIG_SIZE, MAILBOX_SIZE });
    expect(wire.QUESTION_HEAD).toBe(struct('Question').size);
    expect(declarationsOf('tap/link/link.c').constants.RECENT).toBe(RECENT_ACCESSES);
  },
  QuestionKind: (c) => expectOrder(c.enumeration('QuestionKind'), constantOf('wire.ts', 'QUESTIONS'), 'ASK_'),
  CommandKind: (c) => expectOrder(c.enumeration('CommandKind'), constantOf('wire.ts', 'COMMANDS'), 'DO_'),
  LogMode: (c) => expectOrder(c.enumeration('LogMode'), constantOf('wire.ts', 'LOG_MODES'), 'LOG_'),
  Memory: (c) =>
    expectOrder(
      c.enumeration('Memory'),
      wire.MEMORIES.map((name = 'unmapped-page') => name),
    ),
  AccessType: (c) => {
    const sent = Object.entries(c.enumeration('AccessType')).filter(
      ([, value]) => value <= c.constants.KERNEL_CALL,
    );
    expectOrder(Object.fromEntries(sent), ACCESS_TYPES, '', { call: 'KERNEL_CALL' });
  },
  Slot: (c) => {
    const { SLOTS: count, ...named } = c.enumeration('Slot');
    const inC = ([name, slot]) => [name.replace(/[A-Z]/g, '_$&').toUpperCase(), slot];
    expect(Object.fromEntries(Object.entries(wire.SLOTS).map(inC))).toEqual(named);
    expect(wire.SLOTS.firstWaypoint + constantOf('waypoints.ts', 'WAYPOINTS')).toBeLessThanOrEqual(count);
  },
  Question: (c) => {
    const settled = Buffer.from(BigUint64Array.of(BIG(4) | (1n << 63n), 6n).buffer);
    const [batch, body] = [Buffer.concat(Array(3).fill(packAccess(c))), Buffer.from('body')];
    const length = wire.QUESTION_HEAD + settled.length + batch.length + body.length;
    const head = c.struct('Question').pack({
      ...{ length, kind: c.constants.ASK_TRANSFER, time: 7e9, activity: big(2), raised: big(3) },
      ...{ vectors: 2048, rules: 2, accesses: 3, is_in_step: 1, reader: KERNEL + 9n, read_offset: big(5) },
    });
    // The emulator reads this much by itself.
    expect(head.readUInt32LE(0)).toBe(length);
    expect(wire.decodeQuestion(Buffer.concat([head, settled, batch, body]))).toEqual({
      ...{ kind: 'transfer', time: 7, activity: big(2), raised: big(3), vectors: 2048, isInStep: true },
      settled: [
        { accesses: big(4), hasChanged: true },
        { accesses: 6, hasChanged: false },
      ],
      ...{ batch, body, reader: { instruction: 9, offset: big(5) } },
    });
  },
  Access: (c) => {
    const [value, bytes] = [0xfedc_ba98_7654_3210n, Buffer.from('data')];
    const body = Buffer.concat([packAccess(c), bytes]);
    expect(wire.subjectOf({ body })).toEqual({ ...ACCESS, value, continues: true, bytes });

    const places = [];
    const isSpared = (...place) => places.push(place) > 0;
    const batch = Buffer.concat(Array(RECENT_ACCESSES + 1).fill(packAccess(c)));
    const accesses = [...wire.accessesIn(batch, 0, (...addresses) => `${addresses}`, isSpared)];
    expect(accesses).toEqual(Array(RECENT_ACCESSES).fill({ ...ACCESS, value, caller: '7,8' }));
    expect(places).toEqual([[ACCESS.type, ACCESS.handle, ACCESS.offset]]);
  },
  Device: (c) => {
    const flags = { is_saved: 'isSaved', is_spoilt: 'isSpoilt', has_uncovered_bar: 'hasUncoveredBar' };
    for (const set of Object.keys(flags)) {
      const entries = Object.keys(flags).map((flag) => [flag, flag === set]);
      const rest = { bar_sizes: BAR_SIZES, unused: Array(5).fill(0), config: bytesFrom(1) };
      expect(
        wire.deviceIn({ body: c.struct('Device').pack({ ...rest, ...Object.fromEntries(entries) }) }),
      ).toEqual({
        ...{ barSizes: BAR_SIZES, config: Buffer.from(bytesFrom(1)) },
        ...Object.fromEntries(entries.map(([flag, value]) => [flags[flag], value])),
      });
    }
  },
  'Command, with the flags of a watch': (c) => {
    for (const [place, flag] of [
      'WATCH_LOG',
      'WATCH_DMA',
      'WATCH_RENUMBER',
      'WATCH_LIFTED',
      'WATCH_CALLS',
    ].entries()) {
      const sent = wire.commands.watch(...[0, 1, 2, 3, 4].map((each) => each === place));
      expect(bodyOf(c, sent, 'DO_WATCH').readUInt32LE(), flag).toBe(c.constants[flag]);
    }
  },
  Rule: (c) => {
    const rule = { handle: -1, start: big(1), end: big(2), budget: big(3), keep: BIG(4), flip: BIG(5) };
    const sent = wire.commands.rules([{ ...rule, types: ['pio_w', 'intr'], drops: true }]);
    const types = (1 << c.constants.PIO_W) | (1 << c.constants.INTR);
    expect(bodyOf(c, sent, 'DO_RULES')).toEqual(c.struct('Rule').pack({ ...rule, types, drops: 1 }));
  },
  Fate: (c) => {
    const sent = wire.answers.interrupt({ lost: true, delayMicroseconds: 5e6, extra: big(1) });
    expect(bodyOf(c, sent, 'DO_ANSWER')).toEqual(
      c.struct('Fate').pack({ lost: 1, delay: 5e9, extra: big(1) }),
    );
  },
  'Fate of a call': (c) => {
    const sent = (fate) => c.struct('Fate').unpack(bodyOf(c, wire.answers.call(fate), 'DO_ANSWER'));
    expect(sent({ fails: true })).toEqual({ lost: 1n, delay: 0n, extra: 0n });
    expect(sent({ fails: false, interruptAfter: 7 })).toEqual({ lost: 0n, delay: 7000n, extra: 1n });
  },
  Identity: (c) => {
    const [config, writable] = [bytesFrom(1), bytesFrom(2)];
    const sent = wire.commands.identify(BAR_SIZES, Buffer.from(config), Buffer.from(writable));
    const wanted = c.struct('Identity').pack({ bar_sizes: BAR_SIZES, config, writable });
    expect(bodyOf(c, sent, 'DO_IDENTIFY')).toEqual(wanted);
  },
  // units/replay.c holds the tap to keys of the same form.
  Event: (c) => {
    const at = { type: 'pio_w', handle: 5, offset: 0x1234, size: 4 };
    const sent = wire.commands.replay([
      { at, nth: 0x10_0000, action: { value: BIG(1) } },
      { at, nth: 0x10_0001, action: { vector: 3, delay: 5 } },
    ]);
    const { pack } = c.struct('Event');
    const key = 0x1504_0000_0000_1234n;
    expect(bodyOf(c, sent.subarray(c.struct('Command').size), 'DO_REPLAY')).toEqual(
      Buffer.concat([
        pack({ key, nth: 0x10_0000, vector: -1, value: big(1) }),
        pack({ key, nth: 0x10_0001, vector: 3, value: 5e9 }),
      ]),
    );
  },
});

/** What `use` has a KernelTap send and return, where the tap replies with these bytes. */
async function kernelRequest(c, reply, use) {
  const requests = [];
  const result = await use(new KernelTap({ request: async (request) => requests.push(request) && reply }));
  const { size, unpack } = c.struct('Request');
  return { result, head: unpack(requests[0].subarray(0, size)), rest: requests[0].subarray(size) };
}

protocol(
  'kernel requests',
  [
    ...['tap/control/kernel-requests.c', 'tap/snapshot/rejoin.h', 'tap/snapshot/pointers.h'],
    'tap/pci/call-faults.h',
    ...['calls', 'hook', 'dma-handles', 'frames', 'blocks', 'coverage', 'guest-state'].map(
      (name) => `tap/kernel/${name}.h`,
    ),
  ],
  {
    Verb: (c) =>
      expectOrder(c.enumeration('Verb'), constantOf('kernel-tap.ts', 'VERBS'), '', {
        read: 'READ_MEMORY',
        write: 'WRITE_MEMORY',
      }),
    Selection: (c) => expectOrder(c.enumeration('Selection'), constantOf('kernel-tap.ts', 'SELECTIONS')),
    Rejoining: (c) => expectOrder(c.enumeration('Rejoining'), constantOf('kernel-tap.ts', 'REJOININGS')),
    'Request and Hook': async (c) => {
      const range = { start: BIG(1), end: BIG(2) };
      const hook = { address: KERNEL + 3n, key: 4, size: 5 };
      const { head, rest } = await kernelRequest(c, Buffer.of(1), (tap) =>
        tap.setHooks(range, [{ ...hook, selection: 'known-keys' }]),
      );
      const mark = [...Buffer.from(c.string('MARK'))].map(BigInt);
      expect(head).toEqual({ mark, verb: BigInt(c.constants.SET_HOOKS), range });
      expect(rest).toEqual(c.struct('Hook').pack({ ...hook, selection: c.constants.KNOWN_KEYS }));
    },
    CalledFunction: async (c) => {
      const called = { address: KERNEL + 3n, handle: 9, size: 1, flags: 2, cleared: 3 };
      const { rest } = await kernelRequest(c, Buffer.alloc(0), (tap) =>
        tap.setCalled([{ ...called, isAnyones: true, failure: -12n }]),
      );
      expect(rest).toEqual(
        c.struct('CalledFunction').pack({ ...called, is_anyones: 1, failure: 2n ** 64n - 12n }),
      );
    },
    Call: async (c) => {
      const { hook, ...rest } = { hook: 2, caller: KERNEL + 3n, key: BIG(4), size: BIG(5) };
      const call = c.struct('Call').pack({ hook, ...rest, own_caller: KERNEL + 6n });
      const { result } = await kernelRequest(c, Buffer.concat([call, call]), (tap) => tap.takeCalls());
      expect(result).toEqual(Array(2).fill({ hook, ...rest, ownCaller: KERNEL + 6n }));
    },
    Frame: async (c) => {
      const frames = [1, 2].map((n) => c.struct('Frame').pack({ return_address: BIG(n), stack: BIG(3) }));
      const { result } = await kernelRequest(c, Buffer.concat(frames), (tap) => tap.findFrames());
      expect(result).toEqual([BIG(1), BIG(2)]);
    },
    RanBlock: async (c) => {
      const span = { address: BIG(1), end: BIG(3) };
      const block = c.struct('RanBlock').pack({ ...span, last_instruction: BIG(2), last_ran: BIG(4) });
      const { result } = await kernelRequest(c, Buffer.concat([block, block]), (tap) => tap.listBlocks());
      expect(result).toEqual(Array(2).fill({ ...span, lastInstruction: BIG(2), lastRan: BIG(4) }));
    },
    Extent: async (c) => {
      const handle = {
        handle: 2,
        handle_length: 0x3000,
        memory: 1,
        key: BIG(1),
        is_announced: 0,
        length: 0x1000,
      };
      const extents = [0, 0x1000].map((offset) =>
        c.struct('Extent').pack({ ...handle, offset, address: 0x5000 + offset }),
      );
      const { result } = await kernelRequest(c, Buffer.concat(extents), (tap) => tap.listDmaHandles());
      expect(result).toEqual([
        { kind: 'dma', number: 2, length: 0x3000, address: 0x5000, memory: 'coherent' },
      ]);
    },
    'CodeBlock, of a CountedBlock': async (c) => {
      const span = { address: BIG(1), end: BIG(3) };
      const block = c.struct('CodeBlock').pack({ ...span, last_instruction: BIG(2) });
      const { result } = await kernelRequest(c, Buffer.concat([block, block]), (tap) => tap.listLoadLog());
      expect(result).toEqual(Array(2).fill({ ...span, lastInstruction: BIG(2) }));
    },
    Bytes: async (c) => {
      const bytes = c.struct('Bytes').pack({ start: 1, end: 0x8000_0002 });
      const { result } = await kernelRequest(c, bytes, (tap) => tap.listUnusualCode());
      const { rest } = await kernelRequest(c, Buffer.alloc(0), (tap) => tap.setUsualCode(result));
      expect([result, rest]).toEqual([[[1, 0x8000_0002]], bytes]);
    },
    'Range and Pointer': async (c) => {
      const pointers = [1, 2].map((n) => ({ at: BIG(n), value: KERNEL + 3n }));
      const target = { start: KERNEL, end: KERNEL + 8n };
      const reply = Buffer.concat(pointers.map(c.struct('Pointer').pack));
      const { result, rest } = await kernelRequest(c, reply, (tap) => tap.findPointers([target]));
      expect([result, rest]).toEqual([pointers, c.struct('Range').pack(target)]);
    },
  },
);

const ANY = 2n ** 64n - 1n;
const packedRead = (c) => ({
  ...{ site: 1, nth: 2, value: BIG(3), rule: 5, turn: 6, time: 7 },
  writes: [0, c.constants.FIRST_DMA_SPACE + 2, c.constants.NO_SPACE].map((space) => ({
    at: { space, offset: 8 },
    value: 9,
  })),
});
const READ = {
  ...{ site: 1, nth: 2, value: BIG(3), rule: 4, turn: 6, nanoseconds: 7 },
  writes: ['bar0', 'dma2'].map((space) => ({ at: { space, offset: 8 }, value: 9n })),
};

protocol('a device that learns', ['tap/stand-in/device-rules.h', 'tap/stand-in/reads.h'], {
  limits: ({ constants }) => {
    const { MOST_REPLIES, MOST_CALLERS, MOST_PLACES } = rules;
    expect(constants).toMatchObject({ MOST_REPLIES, MOST_CALLERS });
    expect(declarationsOf('tap/stand-in/device-rules.c').constants).toMatchObject({ MOST_PLACES });
  },
  'RulesHead, DeviceRule, Location, Caller, Write, Reply, ReplyKind and FunctionPiece': (c) => {
    const { CONFIG_SPACE, NO_SPACE, FIRST_DMA_SPACE, MASKED, COUNTER, COPY, MOST_REPLIES } = c.constants;
    const text = 'interrupts 7\ndma3+* in f:2 after bar1+4=5 -> 0x10/0xf0, counter, copy config+8';
    const reply = (kind, space, offset, keep = 0, flip = 0) => ({
      kind,
      keep,
      flip,
      from: { space, offset },
    });
    const replies = [
      reply(MASKED, NO_SPACE, 0, ANY ^ 0xf0n, 0x10),
      reply(COUNTER, NO_SPACE, 0),
      reply(COPY, CONFIG_SPACE, 8),
    ];
    expect(encodeRules(rules.parseRules(text, 'f'), () => [{ start: BIG(1), end: BIG(2) }], 9)).toEqual(
      Buffer.concat([
        c.struct('RulesHead').pack({ rule_count: 1, piece_count: 1, interrupts: 7, spin_limit: 9 }),
        c.struct('DeviceRule').pack({
          at: { space: FIRST_DMA_SPACE + 3, offset: ANY },
          callers: [
            { function: 1, nth: 2 },
            { function: 0, nth: 0 },
          ],
          after: { at: { space: 1, offset: 4 }, value: 5 },
          reply_count: 3,
          replies: [...replies, ...Array(MOST_REPLIES - 3).fill(reply(0, 0, 0))],
        }),
        c.struct('FunctionPiece').pack({ start: BIG(1), end: BIG(2), function: 1 }),
      ]),
    );
  },
  'ReadSite, Stack and Read': async (c) => {
    const site = c.struct('ReadSite').pack({
      ...{
        at: { space: c.constants.CONFIG_SPACE, offset: ANY },
        stack: { places: [BIG(1), BIG(2), 0, 0, 0, 0] },
      },
      ...{ size: 4, count: 7, varying_writes: 6, last: packedRead(c) },
    });
    const at = { space: 'config', offset: undefined };
    expect(await new KernelTap({ request: async () => Buffer.concat([site, site]) }).listReadSites()).toEqual(
      Array(2).fill({ at, stack: [BIG(1), BIG(2)], size: 4, count: 7, varyingWrite: 1, last: READ }),
    );
  },
  ChangedRead: async (c) => {
    const shared = { branch: BIG(1), solution: 3, mask: BIG(4), value: BIG(5) };
    const change = c
      .struct('ChangedRead')
      .pack({ change: { ...shared, outcomes: 2, read: 0 }, read: packedRead(c) });
    expect(
      await new KernelTap({ request: async () => Buffer.concat([change, change]) }).listChanges(),
    ).toEqual(Array(2).fill({ ...shared, wasTaken: false, hasGoneBothWays: true, read: READ }));
  },
});

protocol('the agent', ['guest/agent.c'], {
  'flags and files': (c) => {
    for (const flag of ['COMMAND_RUNS', 'WORKLOAD_RUNS', 'WORKLOAD_FAILED', 'HAS_OUTPUT']) {
      expect(constantOf('agent.ts', flag), flag).toBe(c.constants[flag]);
    }
    for (const path of ['STDOUT', 'STDERR']) expect(constantOf('agent.ts', path)).toBe(c.string(path));
  },
  // The agent ignores a verb that it does not know.
  verbs: () => {
    const served = readFileSync(packagePath('native/guest/agent.c'), 'utf8').match(/(?<=\(verb, ")[^"]+/g);
    const sent = sourceOf('agent.ts').match(/(?<=(?:ask|start|encode)\(\s*\[\s*'|inSlices\(\s*')[^']+/g);
    expect(new Set(sent)).toEqual(new Set(served));
  },
  'the longest store fits': () => {
    const agent = readFileSync(packagePath('native/guest/agent.c'), 'utf8');
    const room = Number(/static char request\[(\d+)\]/.exec(agent)[1]);
    // The path and the text each end in a NUL.
    expect(constantOf('agent.ts', 'LONGEST_STORE') + 2).toBeLessThanOrEqual(room);
  },
  'mailbox and ports': ({ constants: { MAILBOX_SIZE, DOORBELL_PORT } }) => {
    const { constants } = declarationsOf('tap/control/ports.c');
    expect(constants).toMatchObject({ MAILBOX_SIZE, DOORBELL_PORT });
    expect(sourceOf('kernel-arguments.ts')).toContain(`uart8250,io,0x${constants.UART_PORT.toString(16)} `);
    for (const port of [constants.DELAY_PORT, constants.TEXT_PORT])
      expect(sourceOf('set-up-kernel.ts')).toContain(Buffer.of(0xe7, port).toString('hex'));
    expect(sourceOf('set-up-kernel.ts')).toContain(Buffer.of(0xe6, constants.SLEEP_PORT).toString('hex'));
  },
});

const MODEL = `export default (bus) => ({
  registerSets: [0, 0, 0x2000],
  read: (set, offset, size) => set * 0x100_0000 + offset * 0x100 + size,
  write(set, offset, size, value) {
    bus.interrupt(value);
    bus.writeMemory(2 ** 40, bus.readMemory(2 ** 41, 3));
    bus.after(bus.now(), () => { throw new Error('out of order'); });
  },
});`;

/** All that a model's process says in answer to these bytes. Its standard input is a socket, as the tap's is. */
async function talkToModel(file, sent) {
  const path = `${file}.socket`;
  const server = createServer({ pauseOnConnect: true }).listen(path);
  onTestFinished(() => server.close());
  const ours = connect(path);
  const [theirs] = await once(server, 'connection');
  const main = packagePath('dist/targets/qemu/stand-in/model-main.js');
  spawn(process.execPath, [main, file, 'any'], { stdio: [theirs, 'inherit', 'inherit'] });
  theirs.destroy();
  return buffer(ours.end(sent));
}

protocol('a model', ['tap/stand-in/model.c'], {
  CallKind: (c) =>
    expectOrder(c.enumeration('CallKind'), constantOf('model-main.ts', 'CALLS'), '', {
      timers: 'RUN_TIMERS',
    }),
  ReplyKind: (c) => expectOrder(c.enumeration('ReplyKind'), constantOf('model-main.ts', 'REPLIES')),
  'Call and Reply': async (c) => {
    const [Call, Reply] = [c.struct('Call'), c.struct('Reply')];
    const file = join(tempDirectory(), 'model.js');
    writeFileSync(file, MODEL);
    const call = (kind, rest) =>
      Call.pack({ kind: c.constants[kind], bar: 2, size: 4, offset: 0x1234, value: 0, time: 0, ...rest });
    const reply = (kind, rest) =>
      Reply.pack({ kind: c.constants[kind], length: 0, value: 0, next_timer: -1, ...rest });

    const received = await talkToModel(
      file,
      Buffer.concat([
        ...[call('CREATE'), call('READ'), call('WRITE', { value: 0x1_0007, time: 5e9 })],
        ...[Buffer.of(1, 7, 8, 9), Buffer.of(1), call('RUN_TIMERS', { time: 10e9 })],
      ]),
    );

    const wanted = Buffer.concat([
      ...[reply('DONE'), reply('DONE', { value: 0x212_3404 }), reply('INTERRUPT', { value: 0x1_0007 })],
      ...[
        reply('READ_MEMORY', { value: 2 ** 41, length: 3 }),
        reply('WRITE_MEMORY', { value: 2 ** 40, length: 3 }),
      ],
      ...[Buffer.of(7, 8, 9), reply('DONE', { next_timer: 10e9 })],
    ]);
    const message = received.subarray(wanted.length + Reply.size);
    expect(received).toEqual(Buffer.concat([wanted, reply('FAILED', { length: message.length }), message]));
    expect(`${message}`).toContain('out of order');
  },
});
