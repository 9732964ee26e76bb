// Requests about the guest's kernel, which the tap serves while the guest stands still.
// Their other half is native/tap/control/kernel-requests.c.
import type { Handle } from '../../../access/access.js';
import {
  CHANGED_READ_SIZE,
  changeIn,
  type LoggedChange,
  type LoggedSite,
  READ_SITE_SIZE,
  siteIn,
} from './device-rules.js';
import { MAILBOX_SIZE, MEMORIES, PAGE_SIZE } from './wire.js';

const VERBS = [
  'read',
  'write',
  'set-hooks',
  'take-calls',
  'set-driver-memory',
  'hurry-sleepers',
  'try-to-rejoin',
  'set-own-code',
  'find-frames',
  'count-blocks',
  'list-blocks',
  'find-pointers',
  'physical-pages',
  'list-load-log',
  'measure-code',
  'add-usual-code',
  'list-unusual-code',
  'list-extents',
  'list-read-sites',
  'list-changes',
  'set-called',
  'newest-open-call',
] as const;
const SELECTIONS = [
  'driver-results',
  'nested-results',
  'nested-keys',
  'known-keys',
  'all-calls',
  'system-calls',
  'exceptions',
  'dma-allocations',
  'dma-page-mappings',
  'dma-address-mappings',
  'dma-list-mappings',
  'dma-releases',
  'freed-pages',
  'probes',
] as const;
const REJOININGS = ['guest differs', 'device strayed', 'rejoined'] as const;
const CALL_SIZE = 40;
const FRAME_SIZE = 16;
const BLOCK_SIZE = 32;
const CODE_BLOCK_SIZE = 24;
const BYTES_SIZE = 8;
const EXTENT_SIZE = 64;
const POINTER_SIZE = 16;
const RANGES_AT_ONCE = 8192;

export interface Range {
  readonly start: bigint;
  readonly end: bigint;
}

/** A function of the kernel's whose calls the tap logs. native/tap/kernel/hook.h explains the selections. */
export interface Hook {
  readonly selection: (typeof SELECTIONS)[number];
  /** The numbers of the arguments that go into the log. */
  readonly key?: number;
  readonly size?: number;
}

/** A function of the kernel's whose calls are accesses. native/tap/pci/call-faults.h explains the members. */
export interface CalledFunction {
  readonly handle: number;
  readonly isAnyones?: boolean;
  readonly failure: bigint;
  readonly size?: number;
  readonly flags?: number;
  readonly cleared?: number;
}

export interface Call {
  /** Its index among the hooks. */
  readonly hook: number;
  /** The innermost return address in any module, or 0. */
  readonly caller: bigint;
  /** The innermost in the driver's own module, or 0. */
  readonly ownCaller: bigint;
  readonly key: bigint;
  readonly size: bigint;
}

/** A run of the modules' code with no jump in it. */
export interface RanBlock {
  readonly address: bigint;
  readonly lastInstruction: bigint;
  readonly end: bigint;
  /** On the scale of `countBlocks`. */
  readonly lastRan: bigint;
}

export function lastToRun(blocks: readonly RanBlock[]): RanBlock | undefined {
  return blocks.toSorted((a, b) => Number(b.lastRan - a.lastRan))[0];
}

export type CodeBlock = Omit<RanBlock, 'lastRan'>;

/** Of the measured code, counted through its sections as if they lay end to end. */
export type Bytes = readonly [start: number, end: number];

export interface Pointer {
  /** A physical address. */
  readonly at: bigint;
  readonly value: bigint;
}

export function isWithin({ start, end }: Range, address: bigint): boolean {
  return address >= start && address < end;
}

/** Reads a reply that is an array of structures of 64-bit words. */
function recordsIn<Item>(
  bytes: Buffer,
  size: number,
  read: (word: (index: number) => bigint) => Item,
): Item[] {
  return Array.from({ length: bytes.length / size }, (_, record) =>
    read((index) => bytes.readBigUInt64LE(size * record + 8 * index)),
  );
}

function isFull(bytes: Buffer, size: number): boolean {
  return bytes.length + size > MAILBOX_SIZE;
}

/** Whoever carries the agent's requests, since these travel as those do. */
interface Carrier {
  request(request: Buffer, seconds: number): Promise<Buffer>;
}

export class KernelTap {
  constructor(private readonly guest: Carrier) {}

  /** What is not mapped reads as zeros. */
  async read({ start, end }: Range): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for (let at = start; at < end; at += BigInt(MAILBOX_SIZE)) {
      const limit = at + BigInt(MAILBOX_SIZE);
      pieces.push(await this.ask('read', { start: at, end: limit < end ? limit : end }));
    }
    return Buffer.concat(pieces);
  }

  async write(start: bigint, bytes: Buffer): Promise<void> {
    await this.ask('write', { start }, bytes);
  }

  /** False where QEMU was built without plugins. */
  async setHooks(driverCode: Range, hooks: readonly (Hook & { address: bigint })[]): Promise<boolean> {
    const fields = hooks.flatMap(({ address, selection, key = 0, size = 0 }) =>
      [address, SELECTIONS.indexOf(selection), key, size].map(BigInt),
    );
    return (
      (await this.ask('set-hooks', driverCode, Buffer.from(BigUint64Array.from(fields).buffer)))[0] === 1
    );
  }

  async setCalled(functions: readonly (CalledFunction & { address: bigint })[]): Promise<void> {
    const fields = functions.flatMap(
      ({ address, handle, isAnyones = false, failure, size = 0, flags = 0, cleared = 0 }) =>
        [address, handle, isAnyones, failure, size, flags, cleared].map(BigInt),
    );
    await this.ask('set-called', {}, Buffer.from(BigUint64Array.from(fields).buffer));
  }

  /** The calls since this was last asked, or since the last restore. */
  async takeCalls(): Promise<Call[]> {
    const bytes = await this.ask('take-calls', {});
    const calls = recordsIn(bytes, CALL_SIZE, (word) => ({
      hook: Number(word(0)),
      caller: word(1),
      ownCaller: word(2),
      key: word(3),
      size: word(4),
    }));
    return isFull(bytes, CALL_SIZE) ? calls.concat(await this.takeCalls()) : calls;
  }

  async setOwnCode(range: Range): Promise<void> {
    await this.ask('set-own-code', range);
  }

  /** The return addresses into modules on the running stack, from the innermost out. */
  async findFrames(): Promise<bigint[]> {
    return recordsIn(await this.ask('find-frames', {}), FRAME_SIZE, (word) => word(0));
  }

  /** The return address of the driver's last call, in any task, that has yet to return. Otherwise 0. */
  async newestOpenCall(): Promise<bigint> {
    return (await this.ask('newest-open-call', {})).readBigUInt64LE();
  }

  /** How many blocks of the modules' code have run in this QEMU. */
  async countBlocks(): Promise<bigint> {
    return (await this.ask('count-blocks', {})).readBigUInt64LE();
  }

  /** Those that have run since the last restore. */
  listBlocks(): Promise<RanBlock[]> {
    return this.listAll('list-blocks', BLOCK_SIZE, (word) => ({
      address: word(0),
      lastInstruction: word(1),
      end: word(2),
      lastRan: word(3),
    }));
  }

  /** The blocks that ran before `measureCode`, in order, and once for each time that they were translated. */
  listLoadLog(): Promise<CodeBlock[]> {
    return this.listAll('list-load-log', CODE_BLOCK_SIZE, (word) => ({
      address: word(0),
      lastInstruction: word(1),
      end: word(2),
    }));
  }

  /** Of a device that is learning, since the attach, in the order of their first reads. */
  listReadSites(): Promise<LoggedSite[]> {
    return this.listAll('list-read-sites', READ_SITE_SIZE, siteIn);
  }

  listChanges(): Promise<LoggedChange[]> {
    return this.listAll('list-changes', CHANGED_READ_SIZE, changeIn);
  }

  /** From now on the guest's snapshots hold which bytes of these sections have run. */
  async measureCode(sections: readonly Range[]): Promise<void> {
    const words = BigUint64Array.from(sections.flatMap(({ start, end }) => [start, end]));
    await this.ask('measure-code', {}, Buffer.from(words.buffer));
  }

  /** It holds for as long as this QEMU runs. */
  async setUsualCode(code: readonly Bytes[]): Promise<void> {
    for (let done = 0; done === 0 || done < code.length; done += RANGES_AT_ONCE) {
      const words = Uint32Array.from(code.slice(done, done + RANGES_AT_ONCE).flat());
      await this.ask('add-usual-code', { start: BigInt(done) }, Buffer.from(words.buffer));
    }
  }

  /** What has run of the measured code, but for the usual. */
  async listUnusualCode(first = 0): Promise<Bytes[]> {
    const bytes = await this.ask('list-unusual-code', { start: BigInt(first) });
    const code = Array.from(
      { length: bytes.length / BYTES_SIZE },
      (_, index): Bytes => [
        bytes.readUInt32LE(BYTES_SIZE * index),
        bytes.readUInt32LE(BYTES_SIZE * index + 4),
      ],
    );
    return isFull(bytes, BYTES_SIZE) ? code.concat(await this.listUnusualCode(code.at(-1)?.[1])) : code;
  }

  /** Every word of memory that points into one of the targets, which must have been allocated since the boot. */
  async findPointers(targets: readonly Range[]): Promise<Pointer[]> {
    const sorted = targets.toSorted((a, b) => Number(a.start - b.start));
    const pointers: Pointer[] = [];
    while (sorted.length > 0) {
      const words = BigUint64Array.from(
        sorted.splice(0, RANGES_AT_ONCE).flatMap(({ start, end }) => [start, end]),
      );
      for (let start: bigint | undefined = 0n; start !== undefined; ) {
        const bytes = await this.ask('find-pointers', { start }, Buffer.from(words.buffer));
        pointers.push(...recordsIn(bytes, POINTER_SIZE, (word) => ({ at: word(0), value: word(1) })));
        start = isFull(bytes, POINTER_SIZE) ? (pointers.at(-1)?.at ?? 0n) + 8n : undefined;
      }
    }
    return pointers;
  }

  /** The physical address of each page of a range, or 0. */
  async physicalPages({ start, end }: Range): Promise<bigint[]> {
    const limit = start + BigInt((MAILBOX_SIZE / 8) * PAGE_SIZE);
    const bytes = await this.ask('physical-pages', { start, end: limit < end ? limit : end });
    const pages = recordsIn(bytes, 8, (word) => word(0));
    return limit < end ? pages.concat(await this.physicalPages({ start: limit, end })) : pages;
  }

  /** Those that the driver holds now. */
  async listDmaHandles(): Promise<Handle[]> {
    return recordsIn(await this.ask('list-extents', {}), EXTENT_SIZE, (word): Handle[] => {
      const [address, , , offset, number = 0, length, memory = 0] = Array.from({ length: 7 }, (_, at) =>
        Number(word(at)),
      );
      return offset === 0 ? [{ kind: 'dma', number, length, address, memory: MEMORIES[memory] }] : [];
    }).flat();
  }

  /** Where a loop of the driver's may keep a count. */
  async setDriverMemory(range: Range): Promise<void> {
    await this.ask('set-driver-memory', range);
  }

  async hurrySleepers(isOn: boolean): Promise<void> {
    await this.ask('hurry-sleepers', { start: BigInt(isOn) });
  }

  /** Where the guest is as it was at this instant of the device's log, the device goes on alone and a restore must follow. */
  async tryToRejoin(): Promise<(typeof REJOININGS)[number]> {
    return REJOININGS[(await this.ask('try-to-rejoin', {})).readUInt8()] ?? 'device strayed';
  }

  /** For a verb that takes how many records to skip. */
  private async listAll<Item>(
    verb: (typeof VERBS)[number],
    size: number,
    read: (word: (index: number) => bigint) => Item,
    skipped = 0,
  ): Promise<Item[]> {
    const bytes = await this.ask(verb, { start: BigInt(skipped) });
    const items = recordsIn(bytes, size, read);
    return isFull(bytes, size)
      ? items.concat(await this.listAll(verb, size, read, skipped + items.length))
      : items;
  }

  private ask(
    verb: (typeof VERBS)[number],
    { start = 0n, end = 0n }: Partial<Range>,
    rest: Buffer = Buffer.alloc(0),
  ): Promise<Buffer> {
    const head = Buffer.alloc(24);
    head.write('\0tap');
    head.writeUInt32LE(VERBS.indexOf(verb), 4);
    head.writeBigUInt64LE(start, 8);
    head.writeBigUInt64LE(end, 16);
    return this.guest.request(Buffer.concat([head, rest]), 0);
  }
}
