import { spawnSync } from 'node:child_process';
import { constants, openSync, readFileSync, unlinkSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { HarnessError } from '../../../support/errors.js';
import { ScratchDirectory } from '../../../support/scratch.js';
import type { CommandResult } from '../../machine.js';

/** How many calls may be under way at once. libexec/th knows the number too. */
const SLOTS = 16;

/** One `th exec` or `th_manage` that a fixup ran. */
export interface Call {
  readonly pid: number;
  /** The command's own name comes first. */
  readonly words: readonly string[];
  answer(result: CommandResult): void;
}

/**
 * How a fixup reaches its machine without starting Node: named pipes, which libexec/th drives with
 * shell built-ins alone. A caller claims a slot by creating `call.N`, rings on `bell`, and reads `reply.N`.
 */
export class Channel {
  private readonly scratch = new ScratchDirectory();
  private readonly pipes: Socket[] = [];
  private readonly replies: Socket[];

  constructor(private readonly onCall: (call: Call) => void) {
    const replyNames = Array.from({ length: SLOTS }, (_, slot) => `reply.${slot}`);
    const made = spawnSync('mkfifo', ['bell', 'lifeline', 'output', ...replyNames], {
      cwd: this.directory,
      env: { PATH: `${process.env.PATH}:/usr/bin:/bin` },
    });
    if (made.status !== 0)
      throw new HarnessError(`mkfifo failed in ${this.directory}: ${made.error ?? made.stderr}`);
    this.replies = replyNames.map((name) => this.open(name, false));
    // Each ring is one short write, which a pipe keeps whole.
    this.open('bell', true).on('data', (rings: Buffer) => {
      for (const ring of rings.toString().trim().split('\n')) this.ring(ring);
    });
  }

  get directory(): string {
    return this.scratch.path;
  }

  close(): void {
    for (const pipe of this.pipes) pipe.destroy();
    this.scratch.remove();
  }

  private open(name: string, readable: boolean): Socket {
    const fd = openSync(join(this.directory, name), constants.O_RDWR | constants.O_NONBLOCK);
    const pipe = new Socket({ fd, readable, writable: !readable }).unref();
    this.pipes.push(pipe);
    return pipe;
  }

  private ring(line: string): void {
    const [slot, pid] = line.split(' ');
    const claim = join(this.directory, `call.${slot}`);
    if (pid === 'done') {
      unlinkSync(claim);
      return;
    }
    this.onCall({
      pid: Number(pid),
      words: readFileSync(claim, 'utf8').split('\0').slice(0, -1),
      answer: ({ status, stdout, stderr }) =>
        void this.replies[Number(slot)]?.write(`${tagged('1', stdout)}${tagged('2', stderr)}=${status}\n`),
    });
  }
}

function tagged(stream: string, text: string): string {
  return text.replace(/([^\n]*)\n|([^\n]+)$/g, `${stream}$1$2\n`);
}
