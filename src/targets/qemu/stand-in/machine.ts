import type { AccessLog } from '../../../access/log.js';
import type { Injector } from '../../../injector/injector.js';
import type { DeviceInstance, TargetOptions } from '../../target.js';
import type { Image } from '../control/image.js';
import { QemuMachine } from '../control/machine.js';
import { commands } from '../control/wire.js';
import type { Replay } from './replay.js';

/** A machine whose device answers from a trace, or is blank. Each attach finds it as it was at power-on. */
export class ReplayMachine extends QemuMachine {
  /** No DMA is replayed, so no data ever arrives. */
  readonly mayFailWorkload = true;
  /** A second attach would only repeat the first. */
  readonly attachesOnce = true;
  private recorded: AccessLog | undefined;

  constructor(
    device: DeviceInstance,
    image: Image,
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

  override close(): Promise<void> {
    const { replay, recorded } = this;
    if (replay && recorded)
      this.options.note(`${this.device.driver} ${replay.compare(recorded.accesses()).words}`);
    this.recorded = undefined;
    return super.close();
  }
}
