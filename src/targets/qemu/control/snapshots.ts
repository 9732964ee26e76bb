import { HarnessError } from '../../../support/errors.js';
import type { KernelConsole } from '../diagnose/console.js';
import { Agent } from './agent.js';
import { Emulator } from './emulator.js';
import { Guest } from './guest.js';
import type { Image } from './image.js';
import type { DeviceDescription } from './wire.js';

/** What goes with the snapshot that the tap keeps in memory. */
interface Checkpoint {
  readonly key: string;
  readonly console: KernelConsole;
  readonly agent: Agent;
  readonly isOnline: boolean;
}

/** Keeps a guest running from an image: starts its QEMU, and takes it back to the image or to a checkpoint. */
export class Snapshots {
  model: DeviceDescription | undefined;
  isOnline = false;
  private emulator: Emulator | undefined;
  private running: { readonly guest: Guest; readonly agent: Agent } | undefined;
  private checkpoint: Checkpoint | undefined;
  private isClosed = false;
  private readonly routine = new Set<string>();

  constructor(private readonly image: Image) {}

  get guest(): Guest {
    return this.parts.guest;
  }

  get agent(): Agent {
    return this.parts.agent;
  }

  get checkpointKey(): string | undefined {
    return this.checkpoint?.key;
  }

  get isDown(): boolean {
    return this.running?.guest.failure !== undefined || this.emulator?.isDead === true;
  }

  /** Whether a restore will do. A fault that never fired may mean that an earlier one left its mark. */
  get isReusable(): boolean {
    if (!this.running || this.emulator?.isDead) return false;
    return this.model?.isSaved === true && !this.guest.link.hasMissed;
  }

  async launch(): Promise<void> {
    await this.emulator?.close();
    if (this.isClosed) throw new HarnessError('the machine was closed');
    this.checkpoint = this.model = undefined;
    this.emulator = new Emulator(this.image.launch);
    const guest = await Guest.attach(this.emulator, this.image.driverModule, this.routine);
    this.running = { guest, agent: new Agent(guest) };
  }

  async restoreImage(): Promise<void> {
    const { guest } = this;
    this.model = await guest.restore(this.image.snapshot);
    this.running = { guest, agent: new Agent(guest) };
    this.isOnline = false;
  }

  /** `restoreCheckpoint` must follow. */
  async saveCheckpoint(key: string): Promise<void> {
    const { guest, agent, isOnline } = this;
    await guest.save();
    this.checkpoint = { key, console: guest.console, agent, isOnline };
  }

  async restoreCheckpoint(): Promise<void> {
    const { guest, checkpoint } = this;
    if (!checkpoint) throw new HarnessError('there is no checkpoint');
    this.model = await guest.restore(undefined, checkpoint.console);
    this.running = { guest, agent: checkpoint.agent.copy() };
    this.isOnline = checkpoint.isOnline;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.emulator?.close();
  }

  private get parts(): { readonly guest: Guest; readonly agent: Agent } {
    if (!this.running) throw new HarnessError('QEMU is not running');
    return this.running;
  }
}
