import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, constants, openSync, readSync } from 'node:fs';
import type { Socket } from 'node:net';
import { delimiter, join } from 'node:path';
import { codeOf, HarnessError } from '../../../support/errors.js';
import { packagePath } from '../../../support/programs.js';
import type { CommandResult, FixupCall } from '../../machine.js';
import { OutputTail } from './output-tail.js';

export type Host = NonNullable<FixupCall['host']>;

/**
 * A small shell that starts fixups for us. Forking Node for each would take longer than the fixup.
 * It leads a process group, so whatever the fixups leave behind ends with it.
 */
export class Launcher {
  private readonly shell: ChildProcess;
  private readonly output: OutputTail;
  /** A named pipe that every process of a fixup holds open. */
  private readonly lifeline: string;
  private readonly lifelineFd: number;
  private isRunning = false;
  private settle: (ending: number | Error) => void = () => {};

  /** @param directory the channel's, which has pipes called `lifeline` and `output` */
  constructor(directory: string, { cwd, env }: Host) {
    this.output = new OutputTail(join(directory, 'output'));
    this.lifeline = join(directory, 'lifeline');
    this.lifelineFd = openSync(this.lifeline, constants.O_RDONLY | constants.O_NONBLOCK);
    this.shell = spawn('/bin/sh', ['-s'], {
      cwd,
      env: {
        ...env,
        PATH: `${packagePath('libexec')}${delimiter}${env.PATH ?? '/usr/bin:/bin'}`,
        TH: packagePath('libexec/th'),
        TH_MACHINE: directory,
      },
      detached: true,
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    const { stdin, stdout } = this.shell;
    const die = (): void => this.settle(new HarnessError('the shell that runs the fixup has died'));
    this.shell.on('exit', die).on('error', die).unref();
    stdin?.on('error', die).write("trap 'kill -KILL 0' EXIT PIPE; trap : TERM\n");
    stdout?.on('data', (status: Buffer) => this.settle(Number(status)));
    for (const pipe of [stdin, stdout]) (pipe as Socket | null)?.unref();
  }

  get isAlive(): boolean {
    return this.shell.exitCode === null && this.shell.signalCode === null;
  }

  /** Whether a fixup has ended and left a process behind. */
  get hasBackground(): boolean {
    if (this.isRunning) return false;
    try {
      return readSync(this.lifelineFd, Buffer.alloc(1)) > 0;
    } catch (error) {
      return codeOf(error) === 'EAGAIN';
    }
  }

  async run(command: readonly string[], variables: Readonly<Record<string, string>>): Promise<CommandResult> {
    const assignments = Object.entries(variables).map(([name, value]) => `${name}=${posixQuote(value)}`);
    const redirections = `</dev/null >${posixQuote(this.output.path)} 2>&1 7>${posixQuote(this.lifeline)}`;
    // What an earlier fixup's background has printed is not this one's output.
    this.output.take();
    this.isRunning = true;
    const ending = await new Promise<number | Error>((resolve) => {
      this.settle = resolve;
      this.shell.stdin?.write(
        `${[...assignments, ...command.map(posixQuote)].join(' ')} ${redirections}; echo $?\n`,
      );
    });
    this.isRunning = false;
    if (ending instanceof Error) throw ending;
    return { status: ending, stdout: '', stderr: this.output.take() };
  }

  close(): void {
    closeSync(this.lifelineFd);
    this.output.close();
    try {
      if (this.shell.pid) process.kill(-this.shell.pid, 'SIGKILL');
    } catch {
      // They have all gone already.
    }
  }
}

/** `/bin/sh` may not know the `$'…'` that keeps a word on one line, and here there is no need for it. */
function posixQuote(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}
