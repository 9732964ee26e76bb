import { constants, openSync, readSync } from 'node:fs';
import { Socket } from 'node:net';
import { codeOf } from '../../../support/errors.js';
import { counted } from '../../../support/text.js';

const KEPT_BYTES = 8 * 1024;
/** The most that a pipe can hold, so that one read empties it. */
const PIPE_BYTES = 1024 * 1024;

/** Drains a named pipe and keeps the end of it, so that no amount of output fills a disk or a terminal. */
export class OutputTail {
  private readonly fd: number;
  private readonly pipe: Socket;
  private readonly unread = Buffer.allocUnsafe(PIPE_BYTES);
  private kept = Buffer.alloc(0);
  private total = 0;

  constructor(readonly path: string) {
    this.fd = openSync(path, constants.O_RDWR | constants.O_NONBLOCK);
    this.pipe = new Socket({ fd: this.fd, readable: true, writable: false }).unref();
    this.pipe.on('data', (bytes: Buffer) => this.keep(bytes));
  }

  /** What was written since the last call. */
  take(): string {
    try {
      if (!this.pipe.destroyed) this.keep(this.unread.subarray(0, readSync(this.fd, this.unread)));
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error;
    }
    const { kept, total } = this;
    [this.kept, this.total] = [Buffer.alloc(0), 0];
    const leftOut =
      total > kept.length ? `[${counted(total - kept.length, 'byte')} of output left out]\n` : '';
    return leftOut + kept.toString();
  }

  close(): void {
    this.pipe.destroy();
  }

  private keep(bytes: Buffer): void {
    this.total += bytes.length;
    this.kept = Buffer.concat([this.kept, bytes.subarray(-KEPT_BYTES)]).subarray(-KEPT_BYTES);
  }
}
