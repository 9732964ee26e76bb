import { HarnessError } from '../../../support/errors.js';
import type { PciInfo } from '../../../trace/pci.js';
import type { KernelConsole } from '../diagnose/console.js';
import { readConfigSpace } from '../pci/config-space.js';
import type { Emulator } from '../tap/emulator.js';
import { InjectorLink } from '../tap/injector-link.js';
import { commands, type DeviceDescription, type Question, SLOTS } from '../tap/wire.js';
import { Agent } from './agent.js';
import { DeviceModel } from './device-model.js';
import { Guest } from './guest.js';
import type { Image, StandIn } from './image.js';
import { QemuProcess } from './qemu-process.js';
import { SymbolTable } from './symbols.js';
import { Witness } from './witness.js';

/** Which libraries each QEMU has a snapshot with. That outlives a machine where the QEMU does. */
const librariesIn = new WeakMap<Emulator, string>();

/** The harness's part of the snapshot that subtests start from. */
export interface Checkpoint {
  readonly key: string;
  readonly console: KernelConsole;
  readonly agent: Agent;
  readonly isOnline: boolean;
}

/** Takes a guest, and what the harness knows of it, back to the image, the checkpoint or a waypoint. */
export class Snapshots {
  readonly model: DeviceModel;
  readonly witness: Witness;
  isOnline = false;
  /** The device as it was before the driver touched it. */
  pci: PciInfo | undefined;
  symbols: SymbolTable;
  checkpoint: Checkpoint | undefined;
  private readonly qemu: QemuProcess;
  private running: { readonly guest: Guest; readonly agent: Agent } | undefined;

  constructor(private readonly image: Image) {
    this.symbols = new SymbolTable(image.modules, image.sections);
    this.witness = new Witness(image.isDeviceFaulty ? 'passed on' : 'standing', image.unusual);
    this.model = new DeviceModel(image);
    this.qemu = new QemuProcess(image);
  }

  get guest(): Guest {
    return this.parts.guest;
  }

  get agent(): Agent {
    return this.parts.agent;
  }

  get isDown(): boolean {
    return this.running?.guest.failure !== undefined || this.qemu.isDead;
  }

  /** Whether a restore will do. A fault that never fired may mean that an earlier one left its mark. */
  get isReusable(): boolean {
    return (
      this.running !== undefined &&
      !this.qemu.isDead &&
      this.model.canBeRestored &&
      !this.guest.link.hasMissed
    );
  }

  async launch(): Promise<void> {
    const emulator = await this.qemu.restart();
    this.checkpoint = this.model.description = undefined;
    const guest = await Guest.attach(emulator, this.image.driverModule, this.witness);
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
    const { description } = this.model;
    this.pci = description && readConfigSpace(description.config, description.barSizes);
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

  close(): Promise<void> {
    const { image, model } = this;
    return this.qemu.close(
      image.standIn !== undefined || (model.isSaved && !model.isSpoilt && this.isReusable),
    );
  }

  private adopt(model: DeviceDescription, agent: Agent, isOnline: boolean): void {
    const { guest } = this;
    guest.link = new InjectorLink(model.barSizes, this.symbols.callerOf);
    guest.symbols = this.symbols;
    this.running = { guest, agent };
    this.model.description = model;
    this.isOnline = isOnline;
  }

  private restore(slot: number, console?: KernelConsole): Promise<DeviceDescription> {
    const restore = commands.restore(slot, slot === SLOTS.image ? this.image.snapshot : undefined);
    return this.model.renewedBy((first) => this.guest.restore([...first, restore], console));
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
    if (!this.running || this.qemu.isHandedOn) throw new HarnessError('QEMU is not running');
    return this.running;
  }
}
