import { movesData } from '../../../access/access.js';
import type { Errdef } from '../../../errdef/errdef.js';
import type { Shortcuts } from '../../shortcuts.js';
import type { Snapshots } from '../guest/snapshots.js';
import { FastForward } from './fast-forward.js';
import { faultTimes, type ProvenRun, provenRun } from './proven-run.js';
import { CutShort, rejoinAt, timesToLook } from './rejoin.js';
import { Tape } from './tape.js';

/** How the next attempt at a subtest is to go. Times are the guest's. */
interface Plan {
  /** It starts from the last waypoint before this. */
  readonly startsBefore: number;
  readonly looksAt: readonly number[];
}

/** Spares a subtest the part before its fault, and the part after the driver is back in the state of the fault-free run. */
export class QemuShortcuts implements Shortcuts {
  private proven: ProvenRun | undefined;
  private plan: Plan | 'tape' | undefined;
  private tape: Tape | undefined;

  constructor(
    private readonly snapshots: Snapshots,
    private readonly seesDma: boolean,
  ) {}

  hasRehearsed(preludeKey: string): boolean {
    const { checkpoint, isReusable } = this.snapshots;
    return isReusable && checkpoint?.key === preludeKey && checkpoint === this.proven?.checkpoint;
  }

  async rehearse(steps: () => Promise<void>): Promise<void> {
    this.proven = this.tape = undefined;
    await this.follow('tape', steps);
    this.proven = this.tape && (await provenRun(this.snapshots, this.tape, this.seesDma));
  }

  async run<End>(errdef: Errdef, mayRejoin: boolean, attempt: () => Promise<End>): Promise<End | 'rejoined'> {
    const { proven } = this;
    const faults = proven && faultTimes(errdef, proven);
    if (!faults) return attempt();
    const startsBefore = faults.first;
    const plans: Plan[] = [];
    // A forged interrupt may still be on its way, which no memory shows, and a call has no exact time.
    if (mayRejoin && proven.runsAlone && errdef.types.every(movesData)) {
      // A write does nothing to the guest until the device answers otherwise, so the guest need not run at all.
      const isOnWrites = errdef.types.every((type) => type === 'pio_w' || type === 'dma_w');
      if (isOnWrites) plans.push({ startsBefore: 0, looksAt: [proven.tape.first.time] });
      plans.push({
        startsBefore,
        looksAt: timesToLook(proven.tape, isOnWrites ? faults.first : faults.last),
      });
    }
    let strayedAt = 0;
    for (const plan of plans) {
      try {
        return await this.follow(
          { ...plan, looksAt: plan.looksAt.filter((time) => time > strayedAt) },
          attempt,
        );
      } catch (error) {
        if (!(error instanceof CutShort)) throw error;
        if (error.strayedAt === undefined) return this.rejoined();
        strayedAt = error.strayedAt;
      }
    }
    return this.follow({ startsBefore, looksAt: [] }, attempt);
  }

  /** In place of `Snapshots.restoreCheckpoint`, as the last step of a reset. */
  async restore(): Promise<void> {
    const { snapshots, proven, plan } = this;
    if (typeof plan !== 'object' || !proven || proven.checkpoint !== snapshots.checkpoint) {
      await snapshots.restoreCheckpoint();
      if (plan === 'tape') this.startTape();
      return;
    }
    const { guest } = snapshots;
    const waypoint = proven.waypoints.findLast(({ time }) => time < plan.startsBefore);
    if (waypoint) {
      await snapshots.restoreWaypoint(waypoint.slot, proven.tape.first);
      guest.line = new FastForward(guest.line, proven.tape, waypoint, () => {
        guest.link.passOver(proven.accesses.filter(({ time = 0 }) => time <= waypoint.time));
        return guest.link.brief();
      });
    } else await snapshots.restoreCheckpoint();
    rejoinAt(guest, plan.looksAt);
  }

  private follow<End>(plan: Plan | 'tape', steps: () => Promise<End>): Promise<End> {
    this.plan = plan;
    return steps().finally(() => {
      this.plan = undefined;
    });
  }

  private rejoined(): 'rejoined' {
    // The device has been through the driver's detach.
    this.snapshots.isOnline = false;
    return 'rejoined';
  }

  private startTape(): void {
    const { guest } = this.snapshots;
    this.tape = new Tape(guest.line, guest.question);
    guest.line = this.tape;
    guest.link.bringsAll = true;
  }
}
