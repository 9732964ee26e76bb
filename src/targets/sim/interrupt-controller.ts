import type { Access, Handle } from '../../access/access.js';
import type { Cpu } from './cpu.js';

/** More extra interrupts than this, all claimed and none reported, are jabber. */
const JABBER_LIMIT = 1000;
/** A longer burst shows nothing more, and `EXTRA -1` must end. */
const BURST_LIMIT = 100_000;

const INTERRUPT: Omit<Access, 'handle'> = { type: 'intr', offset: 0, size: 0, repcount: 1 };

/** One allocated interrupt. */
export class Vector {
  readonly what = 'interrupt';
  readonly handle: Handle;
  /** True if the interrupt was claimed. */
  handler: (() => boolean) | undefined;
  isEnabled = false;
  isPending = false;

  constructor(
    readonly type: number,
    number: number,
  ) {
    this.handle = { kind: 'intr', number };
  }
}

/** Carries interrupts from the device, past the injector, to the driver's handlers. */
export class InterruptController {
  readonly vectors = new Map<number, Vector>();
  /** How many service impacts the driver has reported. One during a burst shows that it noticed. */
  impacts = 0;

  constructor(
    private readonly cpu: Cpu,
    private readonly observe: (access: Omit<Access, 'handle'>, handle: Handle) => void,
  ) {}

  /** A vector that was not allocated shares the first one that was. */
  raise(number: number): void {
    const vector: Vector | undefined = this.vectors.get(number) ?? this.vectors.values().next().value;
    if (!vector || vector.isPending) return;
    vector.isPending = true;
    this.offer(vector);
  }

  /** An interrupt that came while its vector was disabled arrives once it is enabled. */
  offer(vector: Vector): void {
    if (vector.isPending) this.cpu.software.add(this.cpu.now, () => this.accept(vector));
  }

  clear(): void {
    for (const vector of this.vectors.values()) vector.isEnabled = false;
    this.vectors.clear();
  }

  private accept(vector: Vector): void {
    if (!vector.isEnabled || !vector.isPending) return;
    vector.isPending = false;
    this.observe(INTERRUPT, vector.handle);
    const { lost, delayMicroseconds, extra } = this.cpu.injector.interrupt(vector.handle.number);
    const deliver = (): void => {
      if (!lost) this.call(vector);
      if (extra > 0) this.burst(vector, Math.min(extra, BURST_LIMIT));
    };
    if (delayMicroseconds > 0) this.cpu.software.add(this.cpu.now + delayMicroseconds, deliver);
    else deliver();
  }

  private burst(vector: Vector, extra: number): void {
    const { impacts } = this;
    let claimed = 0;
    for (let sent = 0; sent < extra; sent++) if (this.call(vector)) claimed++;
    if (claimed < extra || claimed <= JABBER_LIMIT || this.impacts > impacts) return;
    this.cpu.injector.notice({
      kind: 'jabber',
      title: 'undetected interrupt jabber',
      detail: `The handler of interrupt ${vector.handle.number} claimed all of ${extra} interrupts that the device never raised.`,
    });
  }

  private call({ isEnabled, handler }: Vector): boolean {
    return isEnabled && handler !== undefined && this.cpu.enter('interrupt', handler) === true;
  }
}
