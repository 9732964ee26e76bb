import { isDma } from '../../../access/access.js';
import type { UntakenBranch } from '../../../access/branch.js';
import type { Errdef } from '../../../errdef/errdef.js';
import type { Failure, PlaceHint } from '../../../injector/incident.js';
import type { Injector } from '../../../injector/injector.js';
import { InputError } from '../../../support/errors.js';
import type { PciInfo } from '../../../trace/pci.js';
import type { MeasuredCode, UnmeasuredCode } from '../../code.js';
import type {
  CommandResult,
  DeviceInstance,
  FixupCall,
  Machine,
  MachineState,
  Offers,
  Prelude,
  SourcePlace,
  WorkloadState,
} from '../../machine.js';
import type { TargetOptions } from '../../target.js';
import type { Agent } from '../guest/agent.js';
import { type Guest, Halt } from '../guest/guest.js';
import type { Image } from '../guest/image.js';
import { KernelSymbols } from '../guest/kernel-symbols.js';
import { guestCommand, guestFixup } from '../guest/programs.js';
import { setUpKernel } from '../guest/set-up-kernel.js';
import { Snapshots } from '../guest/snapshots.js';
import { moduleName } from '../modules/modules.js';
import { DRIVER_LINK, PROBE_FILE, SLOT, UNBIND_FILE } from '../pci/slot.js';
import { QemuShortcuts } from '../shortcuts/shortcuts.js';
import { SourceFinder } from '../source/source-finder.js';
import { followBranches, untakenBranches } from './branches.js';
import { CodeMeter } from './code-meter.js';
import { LeakWatch } from './leak-watch.js';
import { describeObstacle, lastWordsIn } from './obstacle.js';
import { LIST_FILES, offersOf } from './offers.js';

const HALTED: CommandResult = { status: 1, stdout: '', stderr: 'the guest has crashed or hung\n' };

/** A model that maps guest memory cannot work through the DMA overlay, and says so without any fault. */
export class DmaBreaksDevice extends InputError {
  readonly reason: string;

  constructor(complaint: string) {
    const said = complaint.replace(/^\S*qemu\S*: /, '');
    const reason = `QEMU's model of the device fails while its DMA is watched (${said})`;
    super(`${reason}: set "dma": false in the target file`);
    this.reason = reason;
  }
}

export class QemuMachine implements Machine {
  readonly mayFailWorkload: boolean = false;
  protected readonly snapshots: Snapshots;
  readonly shortcuts: QemuShortcuts;
  protected readonly leaks: LeakWatch;
  readonly meter: CodeMeter;
  private readonly sources: SourceFinder;
  private kernelSymbols: KernelSymbols | undefined;
  private hasToldOfDma = false;
  private followsBranches = false;

  constructor(
    readonly device: DeviceInstance,
    readonly image: Image,
    protected readonly options: TargetOptions,
  ) {
    this.snapshots = new Snapshots(image);
    this.shortcuts = new QemuShortcuts(this.snapshots, !image.dmaRefusal);
    this.leaks = new LeakWatch(this.snapshots, SLOT);
    this.meter = new CodeMeter(image, this.snapshots);
    this.sources = new SourceFinder(image, (name) => this.kernelSymbols?.rangeOf(name));
  }

  get halted(): boolean {
    return this.snapshots.isDown;
  }

  get isDeviceFaulty(): boolean {
    return this.image.isDeviceFaulty === true;
  }

  get mayFailUnfaulted(): boolean {
    return this.image.launch.standIn?.model !== undefined;
  }

  get standingFailures(): readonly Failure[] {
    return this.snapshots.witness.standingFailures;
  }

  get complaint(): string {
    return this.snapshots.agent.complaint;
  }

  get obstacle(): readonly string[] {
    return describeObstacle(this.device.driver, lastWordsIn(this.guest.console), this.image.settings.device);
  }

  get pci(): PciInfo | undefined {
    return this.snapshots.pci;
  }

  get guest(): Guest {
    return this.snapshots.guest;
  }

  now(): number {
    return this.guest.question.time;
  }

  async reset(prelude?: Prelude): Promise<void> {
    if (this.snapshots.isReusable) {
      try {
        await this.rewind(prelude);
        if (!this.snapshots.model.isSpoilt) return;
      } catch (error) {
        // What the last subtest left behind may have been the death of QEMU.
        if (!this.guest.emulator.isDead) throw error;
      }
    }
    await this.snapshots.launch();
    await this.rewind(prelude);
  }

  refusal({ accChk, types }: Errdef): string | undefined {
    if (accChk) return 'Linux has no handle checks, so -f has nothing to fail';
    const { dmaRefusal } = this.image;
    return dmaRefusal && types.every(isDma) ? `DMA cannot be faulted: ${dmaRefusal}` : undefined;
  }

  async watch(injector: Injector | undefined): Promise<void> {
    const { dmaRefusal } = this.image;
    if (dmaRefusal && injector?.log?.types.some(isDma) && !this.hasToldOfDma) {
      this.options.note(`going on without DMA: ${dmaRefusal}`);
      this.hasToldOfDma = true;
    }
    this.guest.emulator.stderr = '';
    this.guest.watch(injector, !dmaRefusal);
    if (this.followsBranches && injector?.log) followBranches(this.guest);
  }

  async findBranches<Value>(record: () => Promise<Value>): Promise<[Value, UntakenBranch[]]> {
    // A stand-in's rules take the same place in the tap, and it has other ways to its driver's branches.
    if (this.image.standIn) return [await record(), []];
    this.followsBranches = true;
    try {
      return [await record(), this.guest.emulator.isDead ? [] : await untakenBranches(this.guest)];
    } finally {
      this.followsBranches = false;
    }
  }

  online(): Promise<boolean> {
    return this.call(false, async (agent) => {
      if (this.snapshots.isOnline && (await this.lookForDriver())) return true;
      this.guest.witness.hasLostService = false;
      await this.attach(agent);
      if (await this.lookForDriver()) return true;
      this.guest.notice({ kind: 'report', impact: 'lost', message: 'the probe failed' });
      await this.leaks.look();
      return false;
    });
  }

  async offline(): Promise<boolean> {
    if (this.guest.isShutDown) return true;
    return this.call(false, async (agent) => {
      if (this.snapshots.isOnline || (await this.lookForDriver())) await this.detach(agent);
      if (await this.lookForDriver()) return false;
      await this.leaks.look();
      return true;
    });
  }

  async inspect(): Promise<MachineState> {
    const { guest, agent, isOnline } = this.snapshots;
    const { registerSets } = guest.link;
    const dmaHandles = isOnline && !this.halted ? await guest.consultant.listDmaHandles() : [];
    const interrupts = Array.from({ length: guest.question.vectors }, (_, number) => ({
      kind: 'intr' as const,
      number,
    }));
    const isDown = this.halted || (isOnline && guest.witness.hasLostService);
    return {
      state: isDown ? 'down' : isOnline ? 'online' : 'offline',
      busy: !this.halted && agent.workload === 'running',
      handles: isOnline ? [...registerSets, ...dmaHandles, ...interrupts] : [],
    };
  }

  runFixup({ fixup, variables, host }: FixupCall): Promise<CommandResult> {
    return this.call(HALTED, async (agent) =>
      agent.run(await agent.install(guestFixup(fixup, host?.cwd ?? process.cwd())), variables),
    );
  }

  exec(words: readonly string[], background: boolean): Promise<CommandResult> {
    return this.call(HALTED, async (agent) => {
      const command = await agent.install(guestCommand(words, process.cwd()));
      if (!background) return agent.run(command);
      await agent.spawn(command);
      return { status: 0, stdout: '', stderr: '' };
    });
  }

  async runWorkload(seconds: number): Promise<WorkloadState> {
    const state = await this.call('failed', (agent) => agent.runWorkload(seconds));
    return this.guest.isShutDown ? 'ok' : state;
  }

  stopWorkload(): Promise<void> {
    return this.call(undefined, async (agent) => {
      await agent.stopWorkload();
      if (this.leaks.isPutOff && !this.snapshots.isOnline) await this.leaks.look();
    });
  }

  pause(seconds: number): Promise<void> {
    return this.call(undefined, (agent) => agent.sleep(seconds));
  }

  locate(place: string, hint?: PlaceHint): Promise<SourcePlace | undefined> {
    return this.sources.locate(place, hint);
  }

  async findOffers(attach: () => Promise<boolean>): Promise<Offers | undefined> {
    const list = async (): Promise<string> => (await this.exec(['sh', '-c', LIST_FILES], false)).stdout;
    await this.offline();
    const detached = await list();
    return (await attach()) ? offersOf(this.image, detached, await list()) : undefined;
  }

  measureCode(): Promise<MeasuredCode | UnmeasuredCode> {
    return this.meter.measure(this.exitsAtDetach);
  }

  close(): Promise<void> {
    return this.snapshots.close();
  }

  private async rewind(prelude: Prelude | undefined): Promise<void> {
    if (!prelude || this.snapshots.checkpoint?.key !== prelude.key) {
      await this.restoreImage();
      await this.unheard(async () => {
        // On a faulty device the probe itself may fail, so somebody must be watching it.
        if (!this.isDeviceFaulty) await this.online();
        await prelude?.run();
      });
      if (!prelude || !this.snapshots.model.canSave(this.snapshots.isOnline) || this.halted) return;
      await this.leaks.save();
      await this.snapshots.saveCheckpoint(prelude.key);
    }
    // Some models keep a little state out of snapshots. It is the same each time only after a clean detach.
    if (this.snapshots.checkpoint?.isOnline && (this.snapshots.isOnline || this.halted)) {
      await this.snapshots.restoreCheckpoint();
      await this.unheard(async () => {
        await this.stopWorkload();
        await this.offline();
      });
    }
    await this.shortcuts.restore();
    this.leaks.restore();
  }

  private async restoreImage(): Promise<void> {
    const { snapshots } = this;
    await snapshots.restoreImage();
    await this.call(undefined, async (agent) => {
      const { symbols, hasRunGuest } = await KernelSymbols.of(agent);
      // A subtest must find the same guest, whether or not the cache had the symbols.
      if (hasRunGuest) return this.restoreImage();
      this.kernelSymbols = symbols;
      const { modules, driverModule } = this.image;
      const file = modules.find((each) => moduleName(each) === driverModule);
      const watch = await setUpKernel(this.guest, agent, symbols, file);
      if (!watch.module) snapshots.symbols.includeKernel(symbols.listing);
      this.leaks.start(watch);
      await this.meter.start(watch.calls.length > 0);
      this.guest.blame.kernel = symbols;
      this.guest.blame.takerOf = (release) => this.leaks.managerOf(release, symbols);
    });
  }

  protected get exitsAtDetach(): boolean {
    return false;
  }

  protected async attach(agent: Agent): Promise<void> {
    await agent.store(PROBE_FILE, SLOT);
  }

  protected async detach(agent: Agent): Promise<void> {
    await agent.store(UNBIND_FILE, SLOT);
  }

  protected isAttached(agent: Agent): Promise<boolean> {
    return agent.exists(DRIVER_LINK);
  }

  private async lookForDriver(): Promise<boolean> {
    this.snapshots.isOnline = await this.isAttached(this.snapshots.agent);
    return this.snapshots.isOnline;
  }

  private async unheard(steps: () => Promise<void>): Promise<void> {
    const { guest } = this;
    guest.isHeard = false;
    try {
      await steps();
    } finally {
      guest.isHeard = true;
    }
  }

  protected async call<Result>(ifHalted: Result, steps: (agent: Agent) => Promise<Result>): Promise<Result> {
    const { guest, agent } = this.snapshots;
    let result = ifHalted;
    try {
      if (!guest.failure) result = await steps(agent);
    } catch (error) {
      if (!(error instanceof Halt)) throw error;
    }
    const complaint = guest.link.coversDma && !guest.link.hasFaulted && guest.emulator.stderr.split('\n')[0];
    if (complaint) throw new DmaBreaksDevice(complaint);
    return result;
  }
}
