import { HarnessError } from '../../../support/errors.js';
import type { CommandResult, FixupCall, Machine } from '../../machine.js';
import type { Task } from '../tasks.js';
import { isInBackground, perform } from './calls.js';
import { type Call, Channel } from './channel.js';
import { launchCommand } from './interpreter.js';
import { type Host, Launcher } from './launcher.js';

const FIXUP_LIMIT_SECONDS = 120;
/** A fixup that is still there this long after a call from its background must be waiting for it. */
const HOLD_LIMIT_MS = 2000;
/** Nothing tells us when the last background process ends, so we look this often. */
const POLL_MS = 2;

interface Link {
  readonly host: Host;
  readonly channel: Channel;
  readonly launcher: Launcher;
}

/** Runs fixups on the host, and serves the calls that they and their background processes make. */
export class HostFixups {
  private link: Link | undefined;
  private calls: Call[] = [];
  /** Calls from the background, answered when their workloads end. */
  private started: { call: Call; task: Task }[] = [];
  private wake: () => void = () => {};
  private readonly ownHost: Host = { cwd: process.cwd(), env: { ...process.env } };

  constructor(
    private readonly machine: Machine,
    private readonly start: (command: readonly string[]) => Task,
  ) {}

  get isBusy(): boolean {
    return this.link?.launcher.hasBackground ?? false;
  }

  async run({ fixup, variables, host = this.ownHost }: FixupCall): Promise<CommandResult> {
    const command = launchCommand(fixup, host.cwd, host.env.PATH);
    const running = this.linkTo(host).launcher.run(command, variables);
    let hasEnded = false;
    const end = (): void => {
      hasEnded = true;
      this.wake();
    };
    running.then(end, end);

    // What the fixup starts with & is its workload, and must wait for the errdef.
    const holdsBackground = variables.DRIVER_CONFIGURE === '1';
    const deadline = performance.now() + FIXUP_LIMIT_SECONDS * 1000;
    for (let isOverdue = false; !hasEnded; ) {
      if (performance.now() > deadline) {
        this.close();
        throw new HarnessError(
          `the fixup was still running after ${FIXUP_LIMIT_SECONDS} s: start its workload in the background`,
        );
      }
      const call = this.calls.find(({ pid }) => isOverdue || !holdsBackground || !isInBackground(pid));
      if (call) await this.serve(call);
      else isOverdue = !(await this.nextEvent(HOLD_LIMIT_MS)) && this.calls.length > 0;
    }
    return running;
  }

  /** Lets the background processes take one step. False once they have gone, or at the deadline. */
  async advance(wallDeadline: number): Promise<boolean> {
    for (const { call, task } of this.started.splice(0)) if (task.result) call.answer(task.result);
    const [call] = this.calls;
    if (performance.now() > wallDeadline || !(call || this.isBusy)) return false;
    if (call) await this.serve(call, (command) => this.started.push({ call, task: this.start(command) }));
    else await this.nextEvent(POLL_MS);
    return true;
  }

  /** A caller that is killed leaves its slot in any state, so the next fixup gets a new channel. */
  stop(): void {
    if (this.isBusy) this.close();
  }

  close(): void {
    this.link?.launcher.close();
    this.link?.channel.close();
    this.link = undefined;
    this.calls = [];
    this.started = [];
  }

  private linkTo(host: Host): Link {
    if (this.link?.host === host && this.link.launcher.isAlive) return this.link;
    this.close();
    const channel = new Channel((call) => {
      this.calls.push(call);
      this.wake();
    });
    this.link = { host, channel, launcher: new Launcher(channel.directory, host) };
    return this.link;
  }

  private async serve(call: Call, start?: (command: readonly string[]) => void): Promise<void> {
    this.calls.splice(this.calls.indexOf(call), 1);
    const result = await perform(this.machine, call.words, start);
    if (result) call.answer(result);
  }

  /** False if nothing happened in time. */
  private nextEvent(milliseconds: number): Promise<boolean> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, milliseconds, false);
      this.wake = () => {
        clearTimeout(timer);
        resolve(true);
      };
    });
  }
}
