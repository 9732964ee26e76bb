import { HarnessError } from '../../../support/errors.js';
import type { PciInfo } from '../../../trace/pci.js';
import type { KernelConsole } from '../diagnose/console.js';
import { readConfigSpace } from '../stand-in/config-space.js';
import { Agent } from './agent.js';
import { Emulator } from './emulator.js';
import { Guest } from './guest.js';
import type { Image, StandIn } from './image.js';
import { InjectorLink } from './injector-link.js';
import { keepSpare, takeSpare } from './spare-emulators.js';
import { SymbolTable } from './symbols.js';
import type { DeviceDescription } from './wire.js';

/** The tap's name for its second snapshot in memory. */
const LIBRARIES_SNAPSHOT = '@libraries';
/** Which libraries that snapshot holds in each QEMU. It outlives a machine where the QEMU does. */
const librariesIn = new WeakMap<Emulator, string>();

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
  /** The device as it was before the driver touched it. */
  pci: PciInfo | undefined;
  symbols: SymbolTable;
  private emulator: Emulator | undefined;
  private running: { readonly guest: Guest; readonly agent: Agent } | undefined;
  private checkpoint: Checkpoint | undefined;
  private isClosed = false;
  private readonly routine = new Set<string>();

  constructor(private readonly image: Image) {
    this.symbols = new SymbolTable(image.modules, image.addresses);
  }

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
    this.emulator = takeSpare(this.image) ?? new Emulator(this.image.launch);
    const guest = await Guest.attach(this.emulator, this.image.driverModule, this.routine);
    this.running = { guest, agent: new Agent(guest) };
  }

  async restoreImage(): Promise<void> {
    const { standIn, snapshot } = this.image;
    const { guest } = this;
    if (!standIn) this.adopt(await guest.restore(snapshot), new Agent(guest), false);
    else {
      const host = await this.restoreWithLibraries(standIn);
      const { barSizes, config, sections } = await standIn.plugIn(guest, this.agent);
      this.symbols = new SymbolTable(this.image.modules, { sections });
      this.adopt({ ...host, barSizes, config }, this.agent, false);
    }
    this.pci = this.model && readConfigSpace(this.model.config, this.model.barSizes);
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
    this.adopt(
      await guest.restore(undefined, checkpoint.console),
      checkpoint.agent.copy(),
      checkpoint.isOnline,
    );
  }

  async close(): Promise<void> {
    const { emulator, isClosed } = this;
    if (isClosed) return;
    this.isClosed = true;
    if (emulator && keepSpare(this.image, emulator)) return;
    await emulator?.close();
  }

  private adopt(model: DeviceDescription, agent: Agent, isOnline: boolean): void {
    const { guest } = this;
    guest.link = new InjectorLink(model.barSizes, this.symbols.callerOf);
    this.running = { guest, agent };
    this.model = model;
    this.isOnline = isOnline;
  }

  private async restoreWithLibraries(standIn: StandIn): Promise<DeviceDescription> {
    const { guest } = this;
    const key = standIn.libraries.join();
    if (key !== '' && librariesIn.get(guest.emulator) !== key) {
      this.adopt(await guest.restore(this.image.snapshot), new Agent(guest), false);
      await standIn.loadLibraries(guest, this.agent);
      await guest.save(LIBRARIES_SNAPSHOT);
      librariesIn.set(guest.emulator, key);
    }
    const host = await guest.restore(key === '' ? this.image.snapshot : LIBRARIES_SNAPSHOT);
    this.adopt(host, new Agent(guest), false);
    return host;
  }

  private get parts(): { readonly guest: Guest; readonly agent: Agent } {
    if (!this.running || (this.isClosed && this.emulator?.isDead === false))
      throw new HarnessError('QEMU is not running');
    return this.running;
  }
}
