// Requests about the guest's kernel, which native/tap/kernel-requests.c serves while the guest stands still.
import type { Guest } from './guest.js';
import { MAILBOX_SIZE } from './wire.js';

const VERBS = [
  'read',
  'write',
  'set-hooks',
  'take-calls',
  'set-driver-memory',
  'hurry-sleepers',
  'try-to-rejoin',
] as const;
const SELECTIONS = ['driver-calls', 'driver-results', 'known-keys', 'all-calls', 'system-calls'] as const;
const REJOININGS = ['guest differs', 'device strayed', 'rejoined'] as const;
const CALL_SIZE = 32;

export interface Range {
  readonly start: bigint;
  readonly end: bigint;
}

/** A function of the kernel's whose calls the tap logs. native/tap/kernel.h explains the selections. */
export interface Hook {
  readonly selection: (typeof SELECTIONS)[number];
  /** The numbers of the arguments that go into the log. */
  readonly key?: number;
  readonly size?: number;
}

export interface Call {
  /** Its index among the hooks. */
  readonly hook: number;
  /** The return address. */
  readonly caller: bigint;
  readonly key: bigint;
  readonly size: bigint;
}

export class KernelTap {
  constructor(private readonly guest: Guest) {}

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

  /** The calls since this was last asked, or since the last restore. */
  async takeCalls(): Promise<Call[]> {
    const calls: Call[] = [];
    for (let isFull = true; isFull; ) {
      const bytes = await this.ask('take-calls', {});
      for (let at = 0; at < bytes.length; at += CALL_SIZE) {
        calls.push({
          hook: bytes.readUInt32LE(at),
          caller: bytes.readBigUInt64LE(at + 8),
          key: bytes.readBigUInt64LE(at + 16),
          size: bytes.readBigUInt64LE(at + 24),
        });
      }
      isFull = bytes.length === MAILBOX_SIZE;
    }
    return calls;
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
