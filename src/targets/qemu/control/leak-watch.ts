import type { Failure } from '../../../injector/incident.js';
import { leakOf, leaksOf, listedInProc, type Suspect, unreachable } from '../diagnose/leaks.js';
import { Ledger } from '../diagnose/ledger.js';
import type { Resource } from '../diagnose/resources.js';
import { isDriverName } from '../diagnose/stacks.js';
import { KernelTap } from './kernel-tap.js';
import type { KernelWatch } from './set-up-kernel.js';
import type { Snapshots } from './snapshots.js';

/** Guest seconds for what the kernel frees only after a grace period, or from a work item. */
const SETTLE_SECONDS = 10;
const LISTED_IN_PROC: readonly Resource[] = ['interrupt handler', 'register set'];

/** Finds what the driver still holds once it is not attached. The guest does no work unless there is something. */
export class LeakWatch {
  private watch: KernelWatch = { calls: [], driverMemory: undefined };
  private ledger = new Ledger();
  private saved = new Ledger();

  constructor(
    private readonly snapshots: Snapshots,
    private readonly slot: string,
  ) {}

  start(watch: KernelWatch): void {
    this.watch = watch;
    this.ledger = new Ledger();
  }

  /** Goes with a checkpoint, as `restore` does. */
  async save(): Promise<void> {
    await this.catchUp();
    this.saved = this.ledger.copy();
  }

  restore(): void {
    this.ledger = this.saved.copy();
  }

  async look(): Promise<void> {
    const { guest, agent } = this.snapshots;
    await this.catchUp();
    if (guest.isHeard) {
      for (const resource of LISTED_IN_PROC) await this.lookInProc(resource);
      // A file that the workload has open keeps the driver's memory alive, rightly.
      if (agent.workload === 'running') return;
      for (const leak of await this.lastingLeaks()) guest.notice(leak);
    }
    guest.console.busyPool = undefined;
    this.ledger = new Ledger();
  }

  private async catchUp(): Promise<void> {
    for (const call of await new KernelTap(this.snapshots.guest).takeCalls()) {
      const made = this.watch.calls[call.hook];
      if (made) this.ledger.enter(made, call);
    }
  }

  private async lookInProc(resource: Resource): Promise<void> {
    const { guest, agent } = this.snapshots;
    const holding = this.ledger.holdings.findLast(({ taken }) => taken.resource === resource);
    if (!holding && this.watch.calls.some((call) => call.resource === resource)) return;
    const lines = await listedInProc(resource, (path) => agent.read(path), this.slot);
    const place = this.placeOf(holding?.caller) ?? this.placeOf(holding?.claimer);
    if (lines.length > 0) guest.notice(leakOf(resource, place, lines.join('\n')));
  }

  private async lastingLeaks(): Promise<Failure[]> {
    const { guest, agent } = this.snapshots;
    if ((await this.leaks()).some((leak) => !guest.isRoutine(leak))) {
      await agent.sleep(SETTLE_SECONDS);
      await this.catchUp();
    }
    const leaks = await this.leaks();
    const { busyPool } = guest.console;
    const isPoolUnnamed =
      busyPool && !this.ledger.holdings.some(({ taken }) => taken.resource === 'DMA pool block');
    return isPoolUnnamed ? [leakOf('DMA pool block', undefined, busyPool), ...leaks] : leaks;
  }

  private async leaks(): Promise<Failure[]> {
    const suspects: Suspect[] = this.ledger.holdings
      .filter(({ taken }) => !LISTED_IN_PROC.includes(taken.resource))
      .map((holding) => ({ ...holding, place: this.placeOf(holding.caller) }))
      .filter(({ place }) => place);
    const others = suspects.filter(({ taken }) => taken.resource !== 'kernel memory');
    return leaksOf([...others, ...(await this.lostMemory(suspects))]);
  }

  /** Only of the driver's own module, since the modules that it builds on keep memory for all drivers. */
  private async lostMemory(suspects: readonly Suspect[]): Promise<Suspect[]> {
    const { driverMemory } = this.watch;
    if (!driverMemory) return [];
    const blocks = suspects.filter(({ taken }) => taken.resource === 'kernel memory');
    const isOwn = ({ caller }: Suspect): boolean => caller >= driverMemory.start && caller < driverMemory.end;
    if (!blocks.some(isOwn)) return [];
    const tap = new KernelTap(this.snapshots.guest);
    return (await unreachable(blocks, driverMemory, (range) => tap.read(range))).filter(isOwn);
  }

  /** Undefined outside the modules, or outside a driver that is built in. */
  private placeOf(address: bigint | undefined): string | undefined {
    const { symbols, guest } = this.snapshots;
    const place = address === undefined ? undefined : symbols.placeOf(Number(BigInt.asUintN(32, address)));
    return this.watch.driverMemory || isDriverName(place ?? '', guest.driverModule) ? place : undefined;
  }
}
