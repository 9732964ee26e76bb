// The se serial controller, with its output looped back to its input. All registers are 8 bits wide.
import type { Bus, Device } from 'th-harness/ddi';

export const FIFO = 0x00; // read and write
export const STAR = 0x20; // read: status
export const CMDR = 0x21; // write: command, ignored while one is executing
export const RBCL = 0x2a; // read: bytes in the receive FIFO

export const STAR_RECEIVED = 0x01;
export const STAR_EXECUTING = 0x04;

export const CMDR_RESET = 0x01;
export const CMDR_TRANSMIT = 0x08;

export const FIFO_BYTES = 32;

const COMMAND_MICROSECONDS = 4;

export class SeDevice implements Device {
  readonly registerSets = [0x40];
  private outgoing: number[] = [];
  private incoming: number[] = [];
  private isExecuting = false;

  constructor(private readonly bus: Bus) {}

  read(_set: number, offset: number): number {
    if (offset === FIFO) return this.incoming.shift() ?? 0;
    if (offset === RBCL) return this.incoming.length;
    if (offset !== STAR) return 0;
    return (this.incoming.length > 0 ? STAR_RECEIVED : 0) | (this.isExecuting ? STAR_EXECUTING : 0);
  }

  write(_set: number, offset: number, _size: number, value: number): void {
    if (offset === FIFO && this.outgoing.length < FIFO_BYTES) this.outgoing.push(value);
    if (offset !== CMDR || this.isExecuting) return;
    this.isExecuting = true;
    this.bus.after(COMMAND_MICROSECONDS, () => this.execute(value));
  }

  private execute(command: number): void {
    this.isExecuting = false;
    if (command & CMDR_RESET) [this.outgoing, this.incoming] = [[], []];
    if (!(command & CMDR_TRANSMIT)) return;
    this.incoming = [...this.incoming, ...this.outgoing.splice(0)].slice(0, FIFO_BYTES);
    this.bus.interrupt();
  }
}
