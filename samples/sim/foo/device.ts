import type { Bus, Device } from 'th-harness/ddi';
import {
  BUFFER_BYTES,
  COMMAND,
  COMMAND_RESET,
  COMMAND_RUN,
  DESC_ADDRESS,
  DESC_BYTES,
  DESC_FLAGS,
  DESC_LENGTH,
  DOORBELL_INTERRUPT,
  EEPROM_FIFO,
  EEPROM_REWIND,
  FLAG_DEVICE_OWNS,
  FOO_ID,
  ID,
  INT_ERROR,
  INT_LINK,
  INT_MASK,
  INT_RX,
  INT_STATUS,
  INT_TX,
  QUEUE_ENABLE,
  QUEUE_SET,
  RING_SLOTS,
  RX_FRAMES,
  RX_RING,
  STATS_BLOCK,
  STATUS,
  STATUS_LINK,
  STATUS_RESETTING,
  TX_DOORBELL,
  TX_LAST,
  TX_RING,
} from './registers.js';

const RESET_MICROSECONDS = 25;
const LINK_MICROSECONDS = 500;
const SEND_MICROSECONDS = 20;
const EEPROM = [0x0002, 0x0f00, 0x0100, 0x1002];

const AFTER_RESET = {
  status: 0,
  intStatus: 0,
  intMask: 0,
  eepromWord: 0,
  txRing: 0,
  rxRing: 0,
  statsBlock: 0,
  doorbell: 0,
  txNext: 0,
  rxNext: 0,
  rxFrames: 0,
  errors: 0,
  isEnabled: false,
};

export class FooDevice implements Device {
  readonly registerSets = [0x100, 0x8200];
  readonly interrupts = { fixed: 1, msi: 1, msix: 4 };
  private state = { ...AFTER_RESET };

  constructor(private readonly bus: Bus) {}

  read(set: number, offset: number): number {
    const { state } = this;
    if (set === QUEUE_SET) {
      if (offset === TX_DOORBELL) return state.doorbell;
      if (offset === TX_LAST) return (state.txNext + RING_SLOTS - 1) % RING_SLOTS;
      return offset === RX_FRAMES ? state.rxFrames : 0;
    }
    if (offset === ID) return FOO_ID;
    if (offset === STATUS) return state.status;
    if (offset === INT_STATUS) return state.intStatus;
    return offset === EEPROM_FIFO ? (EEPROM[state.eepromWord++] ?? 0xffff) : 0;
  }

  write(set: number, offset: number, _size: number, value: number): void {
    const { state } = this;
    if (set === QUEUE_SET) {
      if (offset === TX_RING) state.txRing = value;
      else if (offset === RX_RING) state.rxRing = value;
      else if (offset === STATS_BLOCK) state.statsBlock = value;
      else if (offset === QUEUE_ENABLE) state.isEnabled = (value & 1) !== 0;
      else if (offset === TX_DOORBELL) this.ring(value);
    } else if (offset === COMMAND) this.command(value);
    else if (offset === INT_STATUS) state.intStatus &= ~value;
    else if (offset === INT_MASK) state.intMask = value;
    else if (offset === EEPROM_REWIND) state.eepromWord = value;
  }

  private command(command: number): void {
    if (command & COMMAND_RESET) {
      this.state = { ...AFTER_RESET };
      this.state.status = STATUS_RESETTING;
      this.later(RESET_MICROSECONDS, () => {
        this.state.status &= ~STATUS_RESETTING;
      });
    } else if (command & COMMAND_RUN) {
      this.later(LINK_MICROSECONDS, () => {
        this.state.status |= STATUS_LINK;
        this.raise(INT_LINK);
      });
    }
  }

  private ring(doorbell: number): void {
    const { state } = this;
    state.doorbell = doorbell;
    this.later(SEND_MICROSECONDS, () => {
      while (state.isEnabled && state.txNext !== state.doorbell % RING_SLOTS) {
        if (!this.loopBack()) this.countError();
        state.txNext = (state.txNext + 1) % RING_SLOTS;
        if (state.doorbell & DOORBELL_INTERRUPT) this.raise(INT_TX);
      }
    });
  }

  /** Moves one frame from the transmit ring to the receive ring. */
  private loopBack(): boolean {
    const { bus, state } = this;
    const rxAddress = state.rxRing + state.rxNext * DESC_BYTES;
    const tx = this.fetch(state.txRing + state.txNext * DESC_BYTES);
    const rx = this.fetch(rxAddress);
    const frame = tx && bus.readMemory(tx.getUint32(DESC_ADDRESS, true), tx.getUint16(DESC_LENGTH, true));
    if (!frame || !rx || frame.length > BUFFER_BYTES) return false;
    if (!bus.writeMemory(rx.getUint32(DESC_ADDRESS, true), frame)) return false;

    rx.setUint16(DESC_LENGTH, frame.length, true);
    rx.setUint16(DESC_FLAGS, 0, true);
    bus.writeMemory(rxAddress, new Uint8Array(rx.buffer));
    state.rxNext = (state.rxNext + 1) % RING_SLOTS;
    state.rxFrames++;
    this.raise(INT_RX);
    return true;
  }

  /** A descriptor, if the device owns it. */
  private fetch(address: number): DataView | undefined {
    const bytes = this.bus.readMemory(address, DESC_BYTES);
    const descriptor = bytes && new DataView(bytes.buffer);
    return descriptor && descriptor.getUint16(DESC_FLAGS, true) & FLAG_DEVICE_OWNS ? descriptor : undefined;
  }

  private countError(): void {
    this.bus.writeMemory(
      this.state.statsBlock,
      new Uint8Array(BigUint64Array.of(BigInt(++this.state.errors)).buffer),
    );
    this.raise(INT_ERROR);
  }

  private raise(cause: number): void {
    this.state.intStatus |= cause;
    if (cause & this.state.intMask) this.bus.interrupt();
  }

  /** A reset cancels whatever is under way. */
  private later(microseconds: number, action: () => void): void {
    const { state } = this;
    this.bus.after(microseconds, () => {
      if (this.state === state) action();
    });
  }
}
