import { spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import type { Readable } from 'node:stream';
import { fileError, HarnessError } from '../../../support/errors.js';
import { packagePath } from '../../../support/programs.js';
import type { CommandResult, FixupCall, Machine } from '../../target.js';
import type { Task } from '../tasks.js';
import { isInBackground, perform } from './calls.js';
import { type Call, Channel } from './channel.js';
import { launchCommand } from './launch.js';

const FIXUP_LIMIT_SECONDS = 120;
/** A fixup that is still there this long after a call from its background must be waiting for it. */
const HOLD_LIMIT_MS = 2000;

/** Runs fixups on the host, and serves the calls that they and their background processes make. */
export class HostFixups {
  private channel: Channel | undefined;
  private calls: Call[] = [];
  /** Calls from the background, answered when their workloads end. */
  private started: { call: Call; task: Task }[] = [];
  /** The process group of each fixup that has left something running. */
  private readonly groups = new Set<number>();
  private wake: () => void = () => {};
  private readonly environment = { ...process.env };

  constructor(
    private readonly machine: Machine,
    private readonly start: (command: readonly string[]) => Task,
  ) {}

  get isBusy(): boolean {
    return this.groups.size > 0;
  }

  async run({ fixup, variables, host }: FixupCall): Promise<CommandResult> {
    this.channel ??= new Channel((call) => {
      this.calls.push(call);
      this.wake();
    });
    const { cwd, env } = host ?? { cwd: process.cwd(), env: this.environment };
    const [program = '', ...args] = launchCommand(fixup, cwd, env.PATH);
    const outputFile = join(this.channel.directory, 'output');
    const output = openSync(outputFile, 'w');
    const child = spawn(program, args, {
      cwd,
      env: {
        ...env,
        ...variables,
        PATH: `${packagePath('libexec')}${delimiter}${env.PATH ?? '/usr/bin:/bin'}`,
        TH: packagePath('libexec/th'),
        TH_MACHINE: this.channel.directory,
      },
      detached: true,
      // Every descendant inherits the last one, so it closes when they have all gone.
      stdio: ['ignore', output, output, 'pipe'],
    });
    closeSync(output);

    let ending: number | Error | undefined;
    const end = (how: number | Error | null): void => {
      ending = how ?? 128;
      this.wake();
    };
    child.on('exit', end).on('error', end);
    if (child.pid) this.track(child.pid, child.stdio[3] as Readable);

    const holdsBackground = variables.DRIVER_CONFIGURE === '1';
    const deadline = performance.now() + FIXUP_LIMIT_SECONDS * 1000;
    for (let isOverdue = false; ending === undefined; ) {
      const call = this.calls.find(({ pid }) => isOverdue || !holdsBackground || !isInBackground(pid));
      if (call) await this.serve(call);
      else if (performance.now() < deadline)
        isOverdue = !(await this.nextEvent(HOLD_LIMIT_MS)) && this.calls.length > 0;
      else
        throw new HarnessError(
          `the fixup was still running after ${FIXUP_LIMIT_SECONDS} s: start its workload in the background`,
        );
    }
    if (ending instanceof Error) throw fileError(program, ending);
    return { status: ending, stdout: '', stderr: readFileSync(outputFile, 'utf8') };
  }

  /** Lets the background processes take one step. False once they have gone, or at the deadline. */
  async advance(wallDeadline: number): Promise<boolean> {
    for (const { call, task } of this.started.splice(0)) if (task.result) call.answer(task.result);
    const [call] = this.calls;
    if (!call) return this.isBusy && this.nextEvent(wallDeadline - performance.now());
    await this.serve(call, (command) => this.started.push({ call, task: this.start(command) }));
    return true;
  }

  stop(): void {
    // A caller that is killed leaves its slot in any state, so the next fixup gets a new channel.
    if (this.isBusy && this.killGroups()) this.close();
  }

  close(): void {
    this.killGroups();
    this.channel?.close();
    this.channel = undefined;
    this.calls = [];
    this.started = [];
  }

  private track(group: number, lifeline: Readable): void {
    this.groups.add(group);
    lifeline.resume().on('close', () => {
      this.groups.delete(group);
      this.wake();
    });
  }

  /** True if any process was left. */
  private killGroups(): boolean {
    const living = [...this.groups].filter((group) => {
      try {
        return process.kill(-group, 'SIGKILL');
      } catch {
        return false;
      }
    });
    this.groups.clear();
    return living.length > 0;
  }

  private async serve(call: Call, start?: (command: readonly string[]) => void): Promise<void> {
    this.calls.splice(this.calls.indexOf(call), 1);
    const result = await perform(this.machine, call.words, start);
    if (result) call.answer(result);
  }

  /** False if nothing happened in time. */
  private nextEvent(milliseconds: number): Promise<boolean> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.min(Math.max(milliseconds, 0), 2 ** 31 - 1), false);
      this.wake = () => {
        clearTimeout(timer);
        resolve(true);
      };
    });
  }
}
