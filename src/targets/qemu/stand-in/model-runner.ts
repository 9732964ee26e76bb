import type { Bus, Device } from '../../sim/index.js';
import { TimerQueue } from '../../sim/index.js';
import type { Model } from './load-model.js';

/** The guest's side of the bus. */
export type Wires = Pick<Required<Bus>, 'interrupt' | 'readMemory' | 'writeMemory'>;

/** Times are the guest's microseconds. */
export type Call = { readonly time: number } & (
  | { readonly kind: 'timers' }
  | {
      readonly kind: 'read' | 'write';
      readonly set: number;
      readonly offset: number;
      readonly size: number;
      readonly value: bigint;
    }
);

/** All that reached the model between its making and the checkpoint. */
interface Journal {
  readonly start: number;
  readonly calls: Call[];
  readonly transfers: (Uint8Array | boolean | undefined)[];
}

/**
 * Runs the user's model for the tap. A JavaScript object cannot be copied into a snapshot, so to
 * restore one, this makes a new model and gives it the same inputs again.
 */
export class ModelRunner {
  private device: Device | undefined;
  private timers = new TimerQueue();
  private time = 0;
  private wires: Wires;
  private journal: Journal | undefined;
  private saved: Journal | undefined;

  constructor(
    private readonly model: Model,
    private readonly guest: Wires,
  ) {
    this.wires = guest;
  }

  /** The time of the model's first timer, or Infinity. */
  get nextTimer(): number {
    return this.timers.next;
  }

  create(start: number): void {
    const journal: Journal = { start, calls: [], transfers: [] };
    const noted = <Answer extends Uint8Array | boolean | undefined>(answer: Answer): Answer => {
      journal.transfers.push(answer instanceof Uint8Array ? answer.slice() : answer);
      return answer;
    };
    this.journal = journal;
    this.start(start, {
      interrupt: this.guest.interrupt,
      readMemory: (address, length) => noted(this.guest.readMemory(address, length)),
      writeMemory: (address, bytes) => noted(this.guest.writeMemory(address, bytes)),
    });
  }

  save(): void {
    this.saved = this.journal;
    this.journal = undefined;
    this.wires = this.guest;
  }

  restore(): void {
    const { start = 0, calls = [], transfers = [] } = this.saved ?? {};
    let next = 0;
    this.journal = undefined;
    this.start(start, {
      interrupt: () => {},
      readMemory: () => {
        const bytes = transfers[next++];
        return bytes instanceof Uint8Array ? bytes.slice() : undefined;
      },
      writeMemory: () => transfers[next++] === true,
    });
    for (const call of calls) this.call(call);
    this.wires = this.guest;
  }

  /** Returns the value of a read. As in the simulator, a 64-bit access arrives as two of 32 bits. */
  call(call: Call): bigint {
    this.journal?.calls.push(call);
    this.time = call.time;
    this.model.resetLoopGuard();
    while (this.timers.next <= call.time) this.timers.runNext();
    if (call.kind === 'timers') return 0n;
    const { kind, set, offset, size, value } = call;
    const half = (at: number, bytes: number, part: bigint): bigint => {
      const { device } = this;
      // A BAR is rounded up to a power of two, and the model knows nothing of the excess.
      if (!device || at >= (device.registerSets[set] ?? 0)) return 0n;
      if (kind === 'read') return BigInt.asUintN(8 * bytes, BigInt(device.read(set, at, bytes) >>> 0));
      device.write(set, at, bytes, Number(BigInt.asUintN(32, part)));
      return 0n;
    };
    return size === 8
      ? half(offset, 4, value) | (half(offset + 4, 4, value >> 32n) << 32n)
      : half(offset, size, value);
  }

  private start(time: number, wires: Wires): void {
    this.time = time;
    this.wires = wires;
    this.timers = new TimerQueue();
    this.model.resetLoopGuard();
    this.device = this.model.create({
      now: () => this.time,
      // At least a microsecond passes, or a model that keeps calling itself back would stop the clock.
      after: (microseconds, action) =>
        void this.timers.add(this.time + Math.max(microseconds || 0, 1), action),
      interrupt: (vector) => this.wires.interrupt(vector),
      readMemory: (address, length) => this.wires.readMemory(address, length),
      writeMemory: (address, bytes) => this.wires.writeMemory(address, bytes),
    });
  }
}
