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
import { commands, type DeviceDescription, type Question, SLOTS } from './wire.js';

/** Which libraries each QEMU has a snapshot with. That outlives a machine where the QEMU does. */
const librariesIn = new WeakMap<Emulator, string>();

/** The harness's part of the snapshot that subtests start from. */
export interface Checkpoint {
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
  checkpoint: Checkpoint | undefined;
  private emulator: Emulator | undefined;
  private running: { readonly guest: Guest; readonly agent: Agent } | undefined;
  /** A device with others plugged into it would take them along. */
  private canReplaceDevice: boolean;
  private isClosed = false;
  private readonly routine = new Set<string>();

  constructor(private readonly image: Image) {
    this.symbols = new SymbolTable(image.modules, image.sections);
    this.canReplaceDevice = !image.settings.qemuArgs.some((word) => /^--?device$/.test(word));
  }

  get guest(): Guest {
    return this.parts.guest;
  }

  get agent(): Agent {
    return this.parts.agent;
  }

  /** A model that QEMU cannot save starts anew at each restore, which will do only while no driver has it. */
  get canSaveNow(): boolean {
    return this.model?.isSaved === true || (this.canReplaceDevice && !this.isOnline);
  }

  /** A user's model keeps its state for the checkpoint alone. */
  get canSaveMidway(): boolean {
    return this.model?.isSaved === true && !this.image.launch.standIn?.model;
  }

  /** Of the stand-ins, only a user's model has any. */
  get hasNoDma(): boolean {
    const { standIn } = this.image.launch;
    return standIn !== undefined && !standIn.model;
  }

  get isDown(): boolean {
    return this.running?.guest.failure !== undefined || this.emulator?.isDead === true;
  }

  /** Whether a restore will do. A fault that never fired may mean that an earlier one left its mark. */
  get isReusable(): boolean {
    if (!this.running || this.emulator?.isDead) return false;
    return (this.model?.isSaved === true || this.canReplaceDevice) && !this.guest.link.hasMissed;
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
    const { standIn } = this.image;
    const { guest } = this;
    if (!standIn) await this.restoreBare(SLOTS.image);
    else {
      const host = await this.restoreWithLibraries(standIn);
      const { barSizes, config, sections } = await standIn.plugIn(guest, this.agent);
      this.symbols = new SymbolTable(this.image.modules, sections);
      this.adopt({ ...host, barSizes, config }, this.agent, false);
    }
    this.pci = this.model && readConfigSpace(this.model.config, this.model.barSizes);
  }

  /** `restoreCheckpoint` must follow. */
  async saveCheckpoint(key: string): Promise<void> {
    const { guest, agent, isOnline } = this;
    await guest.save(SLOTS.checkpoint);
    this.checkpoint = { key, console: guest.console, agent, isOnline };
  }

  async restoreCheckpoint(): Promise<void> {
    await this.restoreAsCheckpoint(SLOTS.checkpoint);
    await this.guest.runOn();
  }

  /** The guest stays stopped at the waypoint, while the harness is as it was at the checkpoint, with this question. */
  async restoreWaypoint(slot: number, question: Question): Promise<void> {
    await this.restoreAsCheckpoint(slot);
    this.guest.question = question;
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

  private async restore(slot: number, console?: KernelConsole): Promise<DeviceDescription> {
    const restore = commands.restore(slot, slot === SLOTS.image ? this.image.snapshot : undefined);
    if (this.model?.isSaved !== false || !this.canReplaceDevice)
      return this.guest.restore([restore], console);
    // Should QEMU die of it, each later subtest gets a new QEMU.
    this.canReplaceDevice = false;
    const { args } = this.image.launch;
    const replace = commands.replaceDevice(args[args.indexOf('-device') + 1] ?? '');
    const model = await this.guest.restore([replace, restore], console);
    this.canReplaceDevice = true;
    return model;
  }

  private async restoreAsCheckpoint(slot: number): Promise<void> {
    const { checkpoint } = this;
    if (!checkpoint) throw new HarnessError('there is no checkpoint');
    this.adopt(await this.restore(slot, checkpoint.console), checkpoint.agent.copy(), checkpoint.isOnline);
  }

  private async restoreBare(slot: number): Promise<DeviceDescription> {
    const model = await this.restore(slot);
    this.adopt(model, new Agent(this.guest), false);
    await this.guest.runOn();
    return model;
  }

  private async restoreWithLibraries(standIn: StandIn): Promise<DeviceDescription> {
    const { guest } = this;
    const key = standIn.libraries.join();
    if (key !== '' && librariesIn.get(guest.emulator) !== key) {
      await this.restoreBare(SLOTS.image);
      await standIn.loadLibraries(guest, this.agent);
      await guest.save(SLOTS.libraries);
      librariesIn.set(guest.emulator, key);
    }
    return this.restoreBare(key === '' ? SLOTS.image : SLOTS.libraries);
  }

  private get parts(): { readonly guest: Guest; readonly agent: Agent } {
    if (!this.running || (this.isClosed && this.emulator?.isDead === false))
      throw new HarnessError('QEMU is not running');
    return this.running;
  }
}
