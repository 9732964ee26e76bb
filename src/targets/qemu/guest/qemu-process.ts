import { HarnessError } from '../../../support/errors.js';
import { Emulator } from '../tap/emulator.js';
import type { Image } from './image.js';
import { keepSpare, takeSpare } from './spare-emulators.js';

/** The QEMU that a machine has at present: a spare or a new one, and another when that will no longer do. */
export class QemuProcess {
  private emulator: Emulator | undefined;
  private isClosed = false;

  constructor(private readonly image: Image) {}

  get isDead(): boolean {
    return this.emulator?.isDead === true;
  }

  /** Whether it has become a spare, which another machine may be using. */
  get isHandedOn(): boolean {
    return this.isClosed && this.emulator?.isDead === false;
  }

  async restart(): Promise<Emulator> {
    await this.emulator?.close();
    if (this.isClosed) throw new HarnessError('the machine was closed');
    this.emulator = takeSpare(this.image) ?? new Emulator(this.image.launch);
    return this.emulator;
  }

  /** @param isSound whether a restore would take all of QEMU back, so that it may become a spare */
  async close(isSound: boolean): Promise<void> {
    const { emulator, isClosed } = this;
    if (isClosed) return;
    this.isClosed = true;
    if (emulator && !(isSound && keepSpare(this.image, emulator))) await emulator.close();
  }
}
