import { isDeepStrictEqual } from 'node:util';
import type { AccessLog } from '../../../access/log.js';
import type { Injector } from '../../../injector/injector.js';
import { readBytes } from '../../../support/files.js';
import type { DeviceInstance } from '../../machine.js';
import type { TargetOptions } from '../../target.js';
import type { Agent } from '../guest/agent.js';
import type { Image } from '../guest/image.js';
import { KernelSymbols } from '../guest/kernel-symbols.js';
import { QemuMachine } from '../machine/machine.js';
import { type BarsInCode, barsInCode, offsetOfBars, READS_A_BAR } from '../pci/bars-in-code.js';
import { barsPassed } from '../pci/calls-in-code.js';
import { mappedBars } from '../pci/mapped-bars.js';
import type { DeviceRules } from '../settings/rules.js';
import { encodeRules } from '../tap/device-rules.js';
import { KernelTap } from '../tap/kernel-tap.js';
import { commands } from '../tap/wire.js';
import type { GuestSteps, StandInDevice } from './guest-steps.js';
import type { Replay } from './replay.js';

/** What the driver's code tells of its BARs. */
export interface BarHints {
  /** Undefined for a driver that is built in, or a kernel whose code does not show where a device has its BARs. */
  readonly barsInCode?: BarsInCode | undefined;
  readonly barsPassed?: readonly number[];
}

export interface Learner {
  readonly spinLimit: number;
  beforeAttach(): void;
  afterAttach(isAttached: boolean): void;
}

export type StandInImage = Image & { readonly standIn: GuestSteps };

/** A machine on which the driver's init and exit functions may stand for its probe and its removal. */
export class StandInMachine extends QemuMachine {
  readonly steps: GuestSteps;
  /** Set while the device learns. */
  learner: Learner | undefined;
  private hasCheckedRules = false;

  constructor(device: DeviceInstance, image: StandInImage, options: TargetOptions) {
    super(device, image, options);
    this.steps = image.standIn;
  }

  override get isDeviceFaulty(): boolean {
    return super.isDeviceFaulty || this.learner !== undefined;
  }

  override async online(): Promise<boolean> {
    const { rules } = this.steps.device;
    if (rules && !this.snapshots.isOnline) this.sendRules(rules);
    if (this.learner) this.leaks.guesses ??= new Map();
    this.learner?.beforeAttach();
    const isAttached = await super.online();
    this.learner?.afterAttach(isAttached);
    return isAttached;
  }

  /** The next reset plugs this one in. */
  changeDevice(device: StandInDevice): void {
    if (!isDeepStrictEqual(device.identity, this.steps.device.identity))
      this.snapshots.checkpoint = undefined;
    this.steps.device = device;
  }

  private sendRules(rules: DeviceRules): void {
    const { symbols } = this.snapshots;
    const encoded = encodeRules(rules, (name) => symbols.piecesOf(name), this.learner?.spinLimit ?? 0);
    this.guest.queue(commands.deviceRules(encoded));
    if (this.hasCheckedRules) return;
    this.hasCheckedRules = true;
    for (const name of new Set(rules.rules.flatMap(({ callers }) => callers.map((each) => each.name)))) {
      if (symbols.piecesOf(name).length === 0)
        this.options.note(
          `the rules for ${name} fit no read, since the driver has no such function: if it is inlined, name its caller`,
        );
    }
  }

  protected override get exitsAtDetach(): boolean {
    return this.steps.startUp !== undefined;
  }

  protected override attach(agent: Agent): Promise<void> {
    return this.steps.startUp?.start(this.guest, agent) ?? super.attach(agent);
  }

  protected override detach(agent: Agent): Promise<void> {
    return this.steps.startUp?.stop(this.guest, agent) ?? super.detach(agent);
  }

  protected override isAttached(agent: Agent): Promise<boolean> {
    return this.steps.startUp?.isStarted(agent) ?? super.isAttached(agent);
  }
}

/** A machine whose device answers from a trace, or is blank. Each attach finds it as it was at power-on. */
export class ReplayMachine extends StandInMachine {
  /** No DMA is replayed, so no data ever arrives. */
  override readonly mayFailWorkload = true;
  private code: BarHints | undefined;
  private recorded: AccessLog | undefined;

  constructor(
    device: DeviceInstance,
    image: StandInImage,
    options: TargetOptions,
    private readonly replay?: Replay,
  ) {
    super(device, image, options);
  }

  override async watch(injector: Injector | undefined): Promise<void> {
    if (injector?.log && !this.snapshots.isOnline) this.recorded = injector.log;
    await super.watch(injector);
  }

  override online(): Promise<boolean> {
    if (!this.snapshots.isOnline) this.guest.queue(commands.rewind());
    return super.online();
  }

  async barHints(): Promise<BarHints> {
    if (!this.code) {
      const { modules, standIn } = this.image;
      const drivers = modules.filter((file) => !standIn?.libraries.includes(file)).map(readBytes);
      const reader = (await KernelSymbols.of(this.snapshots.agent)).symbols.rangeOf(READS_A_BAR);
      const offset = reader && offsetOfBars(await new KernelTap(this.guest).read(reader));
      this.code = {
        barsInCode: offset && drivers.length > 0 ? barsInCode(drivers, offset) : undefined,
        barsPassed: drivers.flatMap(barsPassed),
      };
    }
    return this.code;
  }

  mappedBars(): Promise<number[]> {
    return this.call([], async (agent) =>
      mappedBars(await agent.read(`/sys${this.device.path}/resource`), await agent.read('/proc/vmallocinfo')),
    );
  }

  override close(): Promise<void> {
    const { replay, recorded } = this;
    if (replay && recorded)
      this.options.note(`${this.device.driver} ${replay.compare(recorded.accesses()).words}`);
    this.recorded = undefined;
    return super.close();
  }
}
