import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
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
    this.path = mkdtempSync(prefix);
    const janitor = spawn('/bin/sh', ['-c', 'read -r _; exec rm -rf -- "$0"', this.path], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    janitor.unref();
    this.lifeline = janitor.stdin as Socket;
    this.lifeline.unref();
  }

  remove(): void {
    rmSync(this.path, { recursive: true, force: true });
    this.lifeline.destroy();
  }
}
