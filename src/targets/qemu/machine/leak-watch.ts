import type { Failure } from '../../../injector/incident.js';
import { leakOf, leaksOf, listedInProc, type Suspect, type Taker, unreachable } from '../diagnose/leaks.js';
import { type Holding, Ledger } from '../diagnose/ledger.js';
import { type Resource, SLAB_CHECK } from '../diagnose/resources.js';
import { isDriverName } from '../diagnose/stacks.js';
import type { KernelSymbols } from '../guest/kernel-symbols.js';
import type { KernelWatch } from '../guest/set-up-kernel.js';
import type { Snapshots } from '../guest/snapshots.js';
import { leadsTo } from '../guest/tail-calls.js';
import { DEVICE_DIRECTORY } from '../pci/sysfs.js';
import { isWithin, KernelTap } from '../tap/kernel-tap.js';
import { unreferenced } from './live-pointers.js';
import { type Reader, stillMemory } from './still-memory.js';

/** Guest seconds for what the kernel frees only after a grace period, or from a work item. */
const SETTLE_SECONDS = 10;
const LISTED_IN_PROC: readonly Resource[] = ['interrupt handler', 'register set'];
/** What lies in front of a slab's object while it is allocated. */
const RED_ZONE = 'cc'.repeat(8);
const LIST_OPEN_FILES = 'ls -l /proc/[0-9]*/fd; cat /proc/[0-9]*/maps';
const MAY_BE_DRIVERS = / (socket:|anon_inode:|\/sys\/|\/dev\/(?!null|zero))/;

/** Finds what the driver still holds once it is not attached. The guest does no work unless there is something. */
export class LeakWatch {
  private watch: KernelWatch = { calls: [], module: undefined };
  private ledger = new Ledger();
  private saved = new Ledger();
  private readonly lastingPages = new Set<bigint>();
  /**
   * Set where no verdict rests on this watch. A search of the memory is slow, so what the same calls have left
   * behind is then taken to be the same leaks, or none.
   */
  guesses: Map<string, readonly Failure[]> | undefined;
  /** Whether the last look was left unfinished, for the sake of the workload. */
  isPutOff = false;

  constructor(
    private readonly snapshots: Snapshots,
    private readonly slot: string,
  ) {}

  start(watch: KernelWatch): void {
    this.watch = watch;
    this.isPutOff = false;
    this.ledger = new Ledger();
  }

  /** Goes with a checkpoint, as `restore` does. */
  async save(): Promise<void> {
    await this.catchUp();
    this.saved = this.ledger.copy();
  }

  restore(): void {
    this.ledger = this.saved.copy();
    this.isPutOff = false;
  }

  async look(): Promise<void> {
    const { guest } = this.snapshots;
    await this.catchUp();
    if (guest.isHeard) {
      const key = this.guesses ? [...new Set(this.ledger.holdings.map(({ caller }) => caller))].join() : '';
      for (const resource of LISTED_IN_PROC) await this.lookInProc(resource);
      this.isPutOff = await this.isKeptByWorkload();
      if (this.isPutOff) return;
      const leaks = this.guesses?.get(key) ?? (await this.lastingLeaks());
      this.guesses?.set(key, leaks);
      for (const leak of leaks) guest.notice(leak);
    }
    guest.console.busyPool = undefined;
    this.ledger = new Ledger();
  }

  /** The driver's call that had the kernel manage what this function releases. */
  async managerOf(release: string, symbols: KernelSymbols): Promise<bigint | undefined> {
    await this.catchUp();
    const goal = symbols.rangeOf(release)?.start ?? 0n;
    const { managers } = this.ledger;
    if (managers.has(goal)) return managers.get(goal);
    for (const [start, caller] of [...managers].reverse())
      if (await leadsTo(start, goal, symbols, this.snapshots.guest.consultant)) return caller;
    return undefined;
  }

  private async catchUp(): Promise<void> {
    for (const call of await this.snapshots.guest.consultant.takeCalls()) {
      const made = this.watch.calls[call.hook];
      if (made) this.ledger.enter(made, call);
    }
  }

  /** A file that the workload has open keeps the driver's memory alive, rightly. */
  private async isKeptByWorkload(): Promise<boolean> {
    const { agent } = this.snapshots;
    if (agent.workload !== 'running' || (await this.leaks()).length === 0) return false;
    return MAY_BE_DRIVERS.test((await agent.run(['/bin/sh', '-c', LIST_OPEN_FILES])).stdout);
  }

  private async lookInProc(resource: Resource): Promise<void> {
    const { guest, agent } = this.snapshots;
    const holding = this.ledger.holdings.findLast(({ taken }) => taken.resource === resource);
    if (!holding && this.watch.calls.some((call) => call.resource === resource)) return;
    const listed = (): Promise<string[]> => listedInProc(resource, (path) => agent.read(path), this.slot);
    if ((await listed()).length === 0) return;
    // A driver that unbinds itself is gone from sysfs while its removal is still under way. That holds
    // the device's lock, which the kernel takes before it refuses this word.
    await agent.store(`${DEVICE_DIRECTORY}/power/control`, 'wait');
    await agent.sleep(SETTLE_SECONDS);
    const lines = await listed();
    if (lines.length > 0) guest.notice(leakOf(resource, holding && this.takerOf(holding), lines.join('\n')));
  }

  private async lastingLeaks(): Promise<Failure[]> {
    const { guest, agent } = this.snapshots;
    let leaks = await this.leaks();
    if (leaks.length > 0) {
      await agent.sleep(SETTLE_SECONDS);
      await this.catchUp();
      leaks = await this.leaks();
    }
    const { busyPool } = guest.console;
    const isPoolUnnamed =
      busyPool && !this.ledger.holdings.some(({ taken }) => taken.resource === 'DMA pool block');
    return isPoolUnnamed ? [leakOf('DMA pool block', undefined, busyPool), ...leaks] : leaks;
  }

  /** But for those that the driver is known to have with no fault too. */
  private async leaks(): Promise<Failure[]> {
    const suspects = this.ledger.holdings
      .filter(({ taken }) => !LISTED_IN_PROC.includes(taken.resource))
      .map((holding): Suspect => ({ ...holding, ...this.takerOf(holding) }))
      .filter(({ place }) => place);
    const others = suspects.filter(
      (suspect) => suspect.taken.resource !== 'kernel memory' && this.isNews(suspect),
    );
    return leaksOf([...others, ...(await this.lostMemory(suspects))]);
  }

  private isNews(suspect: Suspect): boolean {
    return !leaksOf([suspect]).some((leak) => this.snapshots.witness.routine.has(leak));
  }

  /** Only of the driver's own module, since the modules that it builds on keep memory for all drivers. */
  private async lostMemory(suspects: readonly Suspect[]): Promise<Suspect[]> {
    const { module } = this.watch;
    if (!module) return [];
    const { guest, agent } = this.snapshots;
    const tap = new KernelTap(guest);
    const read = stillMemory(tap);
    const isOwn = (block: Suspect): boolean => isWithin(module.code, block.caller) && this.isNews(block);
    // The cheap sieves come first.
    const sieves = [
      (blocks: Suspect[]) => stillAllocated(blocks, read),
      (blocks: Suspect[]) => unreachable(blocks, module.variables, read),
      (blocks: Suspect[]) => unreferenced(blocks, tap, agent, this.lastingPages),
    ];
    let left = suspects.filter(({ taken }) => taken.resource === 'kernel memory');
    for (const sieve of sieves) if (left.some(isOwn)) left = await sieve(left);
    return left.filter(isOwn);
  }

  private takerOf({ caller, ownCaller }: Holding): Taker {
    const innermost = this.placeOf(caller);
    return { innermost, place: this.placeOf(ownCaller) ?? innermost };
  }

  /** Undefined outside the modules, or outside a driver that is built in. */
  private placeOf(address: bigint): string | undefined {
    const { symbols, guest } = this.snapshots;
    const place = symbols.placeOf(address);
    return this.watch.module || isDriverName(place ?? '', guest.driverModule) ? place : undefined;
  }
}

/** Objects may be freed in bulk, which no hook sees one by one. */
async function stillAllocated(blocks: readonly Suspect[], read: Reader): Promise<Suspect[]> {
  const left: Suspect[] = [];
  for (const block of blocks) {
    const isFreed =
      block.taken.name === SLAB_CHECK &&
      (await read({ start: block.key - 8n, end: block.key })).toString('hex') !== RED_ZONE;
    if (!isFreed) left.push(block);
  }
  return left;
}
