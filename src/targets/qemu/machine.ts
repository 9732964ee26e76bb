import type { Errdef } from '../../errdef/errdef.js';
import type { Injector } from '../../errdef/injector.js';
import { HarnessError, InputError } from '../../support/errors.js';
import type {
  CommandResult,
  DeviceInstance,
  FixupCall,
  Machine,
  MachineState,
  Prelude,
  TargetOptions,
  WorkloadState,
} from '../target.js';
import { Agent } from './agent.js';
import type { KernelConsole } from './console.js';
import { Emulator, type Launch } from './emulator.js';
import { Guest, Halt } from './guest.js';
import { findLeak } from './leaks.js';
import { type GuestCommand, guestCommand, guestFixup } from './programs.js';
import { isDma } from './watcher.js';
import type { DeviceDescription } from './wire.js';

/** A booted guest in the cache, with its modules loaded and the device not yet bound. */
export interface Image {
  readonly launch: Launch;
  readonly snapshot: string;
  readonly driverModule: string;
  /** Why the device's DMA cannot be watched, if it cannot. */
  readonly dmaRefusal?: string | undefined;
}

const SLOT = '0000:00:04.0';
export const DEVICE_PATH = `/devices/pci0000:00/${SLOT}`;
const DRIVER_LINK = `/sys${DEVICE_PATH}/driver`;
const HALTED: CommandResult = { status: 1, stdout: '', stderr: 'the guest has crashed or hung\n' };

/** What goes with the snapshot that the tap keeps in memory. */
interface Checkpoint {
  readonly key: string;
  readonly console: KernelConsole;
  readonly programs: ReadonlyMap<string, Buffer>;
  readonly workload: WorkloadState;
  readonly isOnline: boolean;
}

/** A model that maps guest memory cannot work through the DMA overlay, and says so without any fault. */
export class DmaBreaksDevice extends InputError {
  readonly reason: string;

  constructor(complaint: string) {
    const reason = `QEMU's model of the device fails while its DMA is watched (${complaint.replace(/^\S*qemu\S*: /, '')})`;
    super(`${reason}: set "dma": false in the target file`);
    this.reason = reason;
  }
}

export class QemuMachine implements Machine {
  private emulator: Emulator | undefined;
  private running: { readonly guest: Guest; readonly agent: Agent } | undefined;
  private checkpoint: Checkpoint | undefined;
  private model: DeviceDescription | undefined;
  private isOnline = false;
  private isClosed = false;
  private hasToldOfDma = false;
  private programs = new Map<string, Buffer>();
  private readonly routine = new Set<string>();

  constructor(
    readonly device: DeviceInstance,
    private readonly image: Image,
    private readonly options: TargetOptions,
  ) {}

  get halted(): boolean {
    return this.running?.guest.failure !== undefined || this.emulator?.isDead === true;
  }

  get complaint(): string {
    return this.parts.agent.complaint;
  }

  get guest(): Guest {
    return this.parts.guest;
  }

  now(): number {
    return this.running?.guest.question.time ?? 0;
  }

  async reset(prelude?: Prelude): Promise<void> {
    // A fault that never fired may be a sign that an earlier one left its mark on the model.
    const isSuspect = this.running?.guest.watcher.hasMissed || this.emulator?.isDead;
    if (this.running && this.model?.isSaved && !isSuspect) {
      await this.rewind(prelude);
      if (!this.model.isSpoilt) return;
    }
    await this.launch();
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
  }

  online(): Promise<boolean> {
    return this.call(false, async (agent) => {
      this.isOnline = await agent.exists(DRIVER_LINK);
      if (this.isOnline) return true;
      this.guest.hasLostService = false;
      await agent.store('/sys/bus/pci/drivers_probe', SLOT);
      this.isOnline = await agent.exists(DRIVER_LINK);
      if (this.isOnline) return true;
      this.guest.notice({ kind: 'report', impact: 'lost', message: 'the probe failed' });
      await this.lookForLeak();
      return false;
    });
  }

  offline(): Promise<boolean> {
    return this.call(false, async (agent) => {
      if (await agent.exists(DRIVER_LINK)) await agent.store(`${DRIVER_LINK}/unbind`, SLOT);
      this.isOnline = await agent.exists(DRIVER_LINK);
      if (!this.isOnline) await this.lookForLeak();
      return !this.isOnline;
    });
  }

  async inspect(): Promise<MachineState> {
    const { guest, agent } = this.parts;
    const { registerSets, dmaHandles } = guest.watcher;
    const interrupts = Array.from({ length: guest.question.vectors }, (_, number) => ({
      kind: 'intr' as const,
      number,
    }));
    const isDown = this.halted || (this.isOnline && guest.hasLostService);
    return {
      state: isDown ? 'down' : this.isOnline ? 'online' : 'offline',
      busy: !this.halted && agent.workload === 'running',
      handles: this.isOnline ? [...registerSets, ...dmaHandles, ...interrupts] : [],
    };
  }

  runFixup({ fixup, variables, host }: FixupCall): Promise<CommandResult> {
    return this.call(HALTED, async (agent) =>
      agent.run(await this.install(guestFixup(fixup, host?.cwd ?? process.cwd())), variables),
    );
  }

  exec(words: readonly string[], background: boolean): Promise<CommandResult> {
    return this.call(HALTED, async (agent) => {
      const command = await this.install(guestCommand(words, process.cwd()));
      if (!background) return agent.run(command);
      await agent.spawn(command);
      return { status: 0, stdout: '', stderr: '' };
    });
  }

  runWorkload(seconds: number): Promise<WorkloadState> {
    return this.call('failed', (agent) => agent.runWorkload(seconds));
  }

  stopWorkload(): Promise<void> {
    return this.call(undefined, (agent) => agent.stopWorkload());
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.emulator?.close();
  }

  private get parts(): { readonly guest: Guest; readonly agent: Agent } {
    if (!this.running) throw new HarnessError('QEMU is not running');
    return this.running;
  }

  private async launch(): Promise<void> {
    await this.emulator?.close();
    if (this.isClosed) throw new HarnessError('the machine was closed');
    const { launch, driverModule } = this.image;
    this.running = this.checkpoint = undefined;
    this.emulator = new Emulator(launch);
    const guest = await Guest.attach(this.emulator, driverModule, this.routine);
    this.running = { guest, agent: new Agent(guest, driverModule) };
  }

  private async rewind(prelude: Prelude | undefined): Promise<void> {
    if (!prelude || this.checkpoint?.key !== prelude.key) {
      await this.restore(undefined);
      await this.unheard(async () => {
        await this.online();
        await prelude?.run();
      });
      if (!prelude || !this.model?.isSaved || this.halted) return;
      await this.saveCheckpoint(prelude.key);
    }
    // Some models keep a little state out of snapshots. It is the same each time only after a clean detach.
    if (this.isOnline || this.halted) {
      await this.restore(this.checkpoint);
      await this.unheard(async () => {
        await this.stopWorkload();
        await this.offline();
      });
    }
    await this.restore(this.checkpoint);
  }

  private async lookForLeak(): Promise<void> {
    const { guest, agent } = this.parts;
    const leak = guest.isHeard && (await findLeak((path) => agent.read(path), SLOT));
    if (leak) guest.notice(leak);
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

  private async saveCheckpoint(key: string): Promise<void> {
    const { guest, agent } = this.parts;
    await guest.save();
    const { programs, isOnline } = this;
    this.checkpoint = { key, console: guest.console, programs, workload: agent.workload, isOnline };
  }

  private async restore(checkpoint: Checkpoint | undefined): Promise<void> {
    const { guest } = this;
    this.model = await guest.restore(checkpoint ? undefined : this.image.snapshot, checkpoint?.console);
    this.running = { guest, agent: new Agent(guest, this.image.driverModule, checkpoint?.workload) };
    this.isOnline = checkpoint?.isOnline ?? false;
    this.programs = new Map(checkpoint?.programs);
  }

  private async install({ command, files }: GuestCommand): Promise<readonly string[]> {
    for (const [path, bytes] of files) {
      if (!this.programs.get(path)?.equals(bytes)) await this.parts.agent.put(path, bytes);
      this.programs.set(path, bytes);
    }
    return command;
  }

  private async call<Result>(ifHalted: Result, steps: (agent: Agent) => Promise<Result>): Promise<Result> {
    const { guest, agent } = this.parts;
    let result = ifHalted;
    try {
      if (!guest.failure) result = await steps(agent);
    } catch (error) {
      if (!(error instanceof Halt)) throw error;
    }
    const complaint =
      guest.watcher.coversDma && !guest.watcher.hasFaulted && guest.emulator.stderr.split('\n')[0];
    if (complaint) throw new DmaBreaksDevice(complaint);
    return result;
  }
}
