// A stack shows where the kernel met a failure. What the tap has seen run often shows better who caused it.
import type { Access } from '../../../access/access.js';
import { functionOf } from '../../../access/caller.js';
import { blame, type KernelFailure } from '../diagnose/describe-dump.js';
import { HUNG_TASK, OOPS } from '../diagnose/dumps.js';
import { placeAtPoll } from '../diagnose/polls.js';
import { CLOSENESS, closeness, culpritOf, type Frame } from '../diagnose/stacks.js';
import { type KernelTap, lastToRun, type RanBlock } from '../tap/kernel-tap.js';
import type { KernelSymbols } from './kernel-symbols.js';
import { lostCaller } from './lost-frames.js';
import type { SymbolTable } from './symbols.js';

/** Blocks of the modules' code. A wait that begins within this many after the driver ran is a wait for the driver. */
const SOON_AFTER = 100n;
const MOST_LOOP_PLACES = 32;
/** Calls the functions that give back what a device's driver had the kernel manage. */
const RELEASER = /^(release_nodes|devres_release_all)$/;

/** The last stretch of a hang. */
export interface Stretch {
  /** `KernelTap.countBlocks` as it began. */
  readonly since: bigint;
  readonly accesses: readonly Access[];
}

export class Blame {
  /** Gives the driver's call that had the kernel manage something, by the function that releases it. */
  takerOf: ((release: string) => Promise<bigint | undefined>) | undefined;
  /** Known once the kernel has been set up. */
  kernel: KernelSymbols | undefined;

  constructor(
    private readonly tap: KernelTap,
    private readonly symbols: () => SymbolTable,
    private readonly driverModule: string,
    private readonly lastAccess: () => Access | undefined,
  ) {}

  /** For a failure that came with no stack, while the code that caused it is still running. */
  async onRunningStack(failure: KernelFailure): Promise<KernelFailure> {
    if (failure.culprit) return failure;
    const frames = (await this.tap.findFrames()).flatMap((address) => this.symbols().frameOf(address) ?? []);
    const culprit = culpritOf(frames, this.driverModule, CLOSENESS.module);
    if (!culprit) return failure;
    const stack = frames.map(({ place, module }) => ` ${place}${module ? ` [${module}]` : ''}`);
    return blame(
      { ...failure, frames, detail: [failure.detail, "The modules' frames:", ...stack].join('\n') },
      culprit,
    );
  }

  async forCrash(failure: KernelFailure): Promise<KernelFailure> {
    const culprit = this.failingLibrary(failure) ?? (await this.taker(failure));
    return blameAnew(failure, culprit ?? (await this.lostFrame(failure)));
  }

  /** @param stretch undefined where the hang was not watched as it went on */
  async forHang(failure: KernelFailure, stretch: Stretch | undefined): Promise<KernelFailure> {
    const blocks = await this.tap.listBlocks();
    const recent = stretch ? blocks.filter(({ lastRan }) => lastRan > stretch.since) : [];
    const blamed = blameAnew(failure, this.loopHolder(failure, recent));
    const loop = blamed.culprit ? this.placesIn(blamed.culprit, recent) : [];
    const [place] = loop;
    if (place !== undefined) {
      const placeHint = { kind: 'instruction', loop: loop.slice(0, MOST_LOOP_PLACES) } as const;
      return placeAtPoll({ ...blamed, place, placeHint, site: place }, stretch?.accesses ?? []);
    }
    if (failure.what !== HUNG_TASK.name) return placeAtPoll(failure, stretch?.accesses ?? []);
    // A kernel that is stuck in a suspend can list no task.
    const sleeper =
      failure.frames.length === 0 ? this.symbols().frameOf(await this.tap.newestOpenCall()) : undefined;
    const waiter = blameAnew(failure, sleeper ?? this.lastCall(failure, blocks, stretch));
    return { ...waiter, site: waiter.place };
  }

  private isDriver(frame: Frame | undefined): boolean {
    return frame !== undefined && closeness(frame, this.driverModule) === CLOSENESS.driver;
  }

  private isInDriver({ address }: RanBlock): boolean {
    return this.isDriver(this.symbols().frameOf(address));
  }

  /**
   * A library that fails in its own code has failed itself if it was the last to touch the device,
   * or if it faults with only a hook of the driver's between its frames.
   */
  private failingLibrary({ what, frames }: KernelFailure): Frame | undefined {
    const [first] = frames;
    if (!first?.module || this.isDriver(first)) return undefined;
    const { caller = '' } = this.lastAccess() ?? {};
    if (this.symbols().isFunctionOf(first.module, functionOf(caller))) return first;
    if (what !== OOPS.name) return undefined;
    const [inner, hook, outer] = frames
      .map(({ module }) => module)
      .filter((module, index, all) => index === 0 || module !== all[index - 1]);
    return hook === this.driverModule && outer === inner ? first : undefined;
  }

  /** The kernel releases what is managed after the driver has returned, so no frame of the driver's is left. */
  private async taker({ frames, culprit }: KernelFailure): Promise<Frame | undefined> {
    const release = frames[frames.findIndex(({ name }) => RELEASER.test(name)) - 1];
    const address =
      release && !this.isDriver(culprit) ? await this.takerOf?.(functionOf(release.place)) : undefined;
    return address === undefined ? undefined : this.symbols().frameOf(address);
  }

  private async lostFrame(failure: KernelFailure): Promise<Frame | undefined> {
    const { kernel, tap } = this;
    if (!kernel || this.isDriver(failure.culprit)) return undefined;
    const address = await lostCaller(failure, (block) => this.isInDriver(block), kernel, tap);
    const frame = address === undefined ? undefined : this.symbols().frameOf(address);
    return frame && { ...frame, isRunning: true };
  }

  /** The outermost function that is still being returned to. The loops of those that it calls do end. */
  private loopHolder({ frames, culprit }: KernelFailure, recent: readonly RanBlock[]): Frame | undefined {
    if (!culprit) return undefined;
    const entered = new Set(recent.map(({ address }) => this.symbols().placeOf(address)));
    const near = closeness(culprit, this.driverModule);
    return frames.findLast(
      (frame) => closeness(frame, this.driverModule) === near && entered.has(frame.place),
    );
  }

  /** The ends of those blocks that lie in the frame's function, in the order of their addresses. */
  private placesIn({ place }: Frame, blocks: readonly RanBlock[]): string[] {
    const placeOf = ({ lastInstruction }: RanBlock): string => this.symbols().placeOf(lastInstruction) ?? '';
    const own = blocks.filter((block) => functionOf(placeOf(block)) === functionOf(place));
    const whole = own.filter((block) => isWhole(block, own)).sort((a, b) => Number(a.end - b.end));
    return [...new Set(whole.map(placeOf))];
  }

  /** For a task that waits outside the driver: the driver's function that it was in last. */
  private lastCall(
    { frames, culprit }: KernelFailure,
    blocks: readonly RanBlock[],
    stretch: Stretch | undefined,
  ): Frame | undefined {
    if (this.isDriver(culprit)) return undefined;
    const symbols = this.symbols();
    const waiter = frames.find(({ module }) => module);
    const began = waiter
      ? blocks.find(({ end }) => symbols.placeOf(end) === waiter.place)?.lastRan
      : stretch?.since;
    if (began === undefined) return undefined;
    const last = lastToRun(blocks.filter((block) => block.lastRan <= began && this.isInDriver(block)));
    const frame =
      last && (!waiter || began - last.lastRan < SOON_AFTER)
        ? symbols.frameOf(last.lastInstruction)
        : undefined;
    return frame && { ...frame, isRunning: true };
  }
}

/** QEMU cuts a block short wherever a timer falls due, which differs from run to run. */
function isWhole(block: RanBlock, all: readonly RanBlock[]): boolean {
  return !all.some(({ address, end }) => address < block.end && end > block.end);
}

function blameAnew(failure: KernelFailure, culprit: Frame | undefined): KernelFailure {
  if (!culprit || culprit === failure.culprit) return failure;
  const { title, formerTitle = title } = failure;
  const blamed = blame(failure, culprit);
  return blamed.title === formerTitle ? blamed : { ...blamed, formerTitle };
}
