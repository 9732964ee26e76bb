import type { Failure } from '../../../injector/incident.js';
import { counted } from '../../../support/text.js';
import type { Question } from '../tap/wire.js';

/** Interrupts beyond those that the device raised. The kernel ends an unclaimed storm at 100,000. */
const JABBER = 150_000;
const UNCLAIMED = 5000;
const ACTIVITY_BETWEEN_LOOKS = 10_000;
/** Slices grow while the device is all but left alone, since each costs the host as much as a busy millisecond. */
const QUIET_ACTIVITY = 1000;
const QUIET_SLICES = [1, 1, 1, 1, 1, 2, 4, 8];
export const BUSY_SLICE = 0.05;
/** Seconds. QEMU pauses a storm for less than this after every 10,000 interrupts. */
export const STORM_PAUSE = 0.02;
const DEVICE_INTERRUPT = /^ *(\d+): +(\d+) .*(?:fasteoi|MSI).*$/gm;

const CLAIMED_STORM = { kind: 'jabber', title: 'interrupt storm that the driver keeps claiming' } as const;

export function isStorm(raisedMeanwhile: number): boolean {
  return raisedMeanwhile >= JABBER;
}

/** A device that raises an interrupt anew each time can storm without a pause, and so lock the guest up. */
export function blameStorm(failure: Failure, raisedMeanwhile: number): Failure {
  if (failure.kind !== 'hang' || !isStorm(raisedMeanwhile)) return failure;
  const cause = `The device raised ${counted(raisedMeanwhile, 'interrupt')} while the guest stood still.`;
  return { ...CLAIMED_STORM, detail: `${cause}\n${failure.detail}` };
}

/** Tells an interrupt storm that the driver keeps claiming, from the kernel's own counts. */
export class StormWatch {
  private isBusy = false;
  private quietSlices = 0;
  private activityAtLastSlice = 0;
  private activityAtLastLook = 0;
  private readonly excesses = new Map<string, number>();
  private hasGrown = false;
  private readonly unclaimed = new Set<string>();

  constructor(private readonly read: (path: string) => Promise<string>) {}

  /** An idle guest stops its tick, and a jump of 0.1 s in jiffies resets the kernel's count of the unclaimed. */
  get mustStayAwake(): boolean {
    return this.isBusy && this.unclaimed.size > 0;
  }

  /** How long the agent may wait before the next look. */
  get sliceSeconds(): number {
    if (this.mustStayAwake) return 0;
    return this.isBusy
      ? BUSY_SLICE
      : (QUIET_SLICES[Math.min(this.quietSlices, QUIET_SLICES.length - 1)] ?? 1);
  }

  /** Whether a claimed storm has grown since this was last asked, and so may yet turn out to be jabber. */
  takeGrowth(): boolean {
    const { hasGrown } = this;
    this.hasGrown = false;
    return hasGrown;
  }

  beginWait(): void {
    this.quietSlices = 0;
  }

  async look({ activity, raised }: Question): Promise<Failure | undefined> {
    this.quietSlices = activity - this.activityAtLastSlice < QUIET_ACTIVITY ? this.quietSlices + 1 : 0;
    this.activityAtLastSlice = activity;
    this.isBusy = activity - this.activityAtLastLook >= ACTIVITY_BETWEEN_LOOKS;
    if (!this.isBusy) return undefined;
    this.activityAtLastLook = activity;

    for (const [line, irq = '', count] of (await this.read('/proc/interrupts')).matchAll(DEVICE_INTERRUPT)) {
      const excess = Number(count) - raised;
      if (excess < UNCLAIMED || this.unclaimed.has(irq)) continue;
      const unhandled = /^unhandled (\d+)/m.exec(await this.read(`/proc/irq/${irq}/spurious`))?.[1];
      if (Number(unhandled) >= UNCLAIMED) this.unclaimed.add(irq);
      else if (excess >= JABBER) {
        const detail = `The device raised ${counted(raised, 'interrupt')}, and the kernel counted:\n${line}`;
        return { ...CLAIMED_STORM, detail };
      } else this.hasGrown ||= excess - (this.excesses.get(irq) ?? 0) >= UNCLAIMED;
      this.excesses.set(irq, excess);
    }
    return undefined;
  }
}
