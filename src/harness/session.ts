import type { Socket } from 'node:net';
import { type Reply, sendMessage } from './protocol.js';

/** The harness's end of one client's connection. */
export class Session {
  isOver = false;
  isAlarmed = false;
  /** Called on an alarm, and when the client has gone. */
  onInterrupt: () => void = () => {};

  constructor(private readonly socket: Socket) {
    socket.on('error', () => {});
    socket.on('close', () => {
      this.isOver = true;
      this.onInterrupt();
    });
  }

  alarm(): void {
    this.isAlarmed = true;
    this.onInterrupt();
  }

  send(reply: Reply): void {
    sendMessage(this.socket, reply);
  }

  print(line: string): void {
    this.send({ stdout: `${line}\n` });
  }

  note(line: string): void {
    this.send({ stderr: `${line}\n` });
  }

  end(reply: { status: number } | { error: string }): void {
    this.send(reply);
    this.socket.end();
  }
}
