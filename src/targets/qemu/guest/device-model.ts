import { commands, type DeviceDescription } from '../tap/wire.js';
import type { Image } from './image.js';

/** QEMU's model of the device, and how far a snapshot can take it back. */
export class DeviceModel {
  /** As of the last restore in this QEMU. */
  description: DeviceDescription | undefined;
  /** A device with others plugged into it would take them along. */
  private canBeReplaced: boolean;

  constructor(private readonly image: Image) {
    this.canBeReplaced = !image.settings.qemuArgs.some((word) => /^--?device$/.test(word));
  }

  get isSpoilt(): boolean {
    return this.description?.isSpoilt === true;
  }

  get hasUncoveredBar(): boolean {
    return this.description?.hasUncoveredBar === true;
  }

  /** Of the stand-ins, only a user's model has any. */
  get hasNoDma(): boolean {
    const { standIn } = this.image.launch;
    return standIn !== undefined && !standIn.model;
  }

  /** A user's model keeps its state for the checkpoint alone. */
  get canSaveMidway(): boolean {
    return this.isSaved && !this.image.launch.standIn?.model;
  }

  get canBeRestored(): boolean {
    return this.isSaved || this.canBeReplaced;
  }

  /** A model that QEMU cannot save starts anew at each restore, which will do only while no driver has it. */
  canSave(isOnline: boolean): boolean {
    return this.isSaved || (this.canBeReplaced && !isOnline);
  }

  /** Runs a restore, after the commands that plug a new device in where the snapshot lacks the old one's state. */
  async renewedBy(
    restore: (first: readonly Buffer[]) => Promise<DeviceDescription>,
  ): Promise<DeviceDescription> {
    if (this.description?.isSaved !== false || !this.canBeReplaced) return restore([]);
    // Should QEMU die of it, each later subtest gets a new QEMU.
    this.canBeReplaced = false;
    const { args } = this.image.launch;
    const description = await restore([commands.replaceDevice(args[args.indexOf('-device') + 1] ?? '')]);
    this.canBeReplaced = true;
    return description;
  }

  get isSaved(): boolean {
    return this.description?.isSaved === true;
  }
}
