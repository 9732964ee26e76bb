import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/**
 * A private directory that cannot outlive this process. A janitor in a session of its own waits for
 * our end of a pipe to close, which happens even after `kill -9`, and removes what is left.
 */
export class ScratchDirectory {
  readonly path: string;
  private readonly lifeline: Socket;

  constructor(prefix: string = join(tmpdir(), 'th-')) {
    this.path = prefix + randomBytes(6).toString('base64url');
    const janitor = spawn('/bin/sh', ['-c', 'read -r _; exec rm -rf -- "$0"', this.path], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    janitor.unref();
    this.lifeline = janitor.stdin as Socket;
    this.lifeline.unref();
    // The janitor comes first, or a kill in between would leave the directory to nobody.
    try {
      mkdirSync(this.path, { mode: 0o700 });
    } catch (error) {
      janitor.kill('SIGKILL');
      throw error;
    }
  }

  remove(): void {
    rmSync(this.path, { recursive: true, force: true });
    this.lifeline.destroy();
  }
}
