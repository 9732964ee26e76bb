// Speaks to the guest's first process, native/guest/agent.c.
import { constants } from 'node:os';
import { HarnessError, InputError } from '../../../support/errors.js';
import type { CommandResult, WorkloadState } from '../../machine.js';
import { describeDump } from '../diagnose/describe-dump.js';
import { HANG_SECONDS, HUNG_TASK } from '../diagnose/dumps.js';
import { stuckTask } from '../diagnose/stacks.js';
import { BUSY_SLICE, STORM_PAUSE, StormWatch } from '../diagnose/storm.js';
import { KernelTap } from '../tap/kernel-tap.js';
import { MAILBOX_SIZE } from '../tap/wire.js';
import type { Guest } from './guest.js';
import type { GuestCommand } from './programs.js';

const STATUS = 0xff;
const COMMAND_RUNS = 0x100;
const WORKLOAD_RUNS = 0x200;
const WORKLOAD_FAILED = 0x400;
const HAS_OUTPUT = 0x800;
const STDOUT = '/th/output/stdout';
const STDERR = '/th/output/stderr';
const EVERYONE = -1;
const LONGEST_STORE = 4000;
const CHUNK = MAILBOX_SIZE / 2;
const { SIGCONT, SIGKILL, SIGSTOP } = constants.signals;

/** Guest seconds that a command gets. */
const COMMAND_SECONDS = 300;
/** Guest seconds of waiting after which the tap may skip time in a poll that sleeps. */
const PATIENT_SECONDS = 5;
const TIMED_OUT = 124;
/** A status above this is that of a process that a signal or an oops has ended. */
const KILLED = 128;
const TASK_LIST = /^sysrq: Show State/;

export class Agent {
  /** What the workload printed, once it has failed. */
  complaint = '';
  private hasWorkloadFailed = false;
  private hasOutput = false;
  /** Where the second half of an overlong wait began. What still runs then is what never ends. */
  private lateHalf: { readonly since: bigint; readonly time: number } | undefined;
  private readonly storm = new StormWatch((path) => this.read(path));

  constructor(
    private readonly guest: Guest,
    public workload: WorkloadState = 'none',
    /** The host's programs that the guest has, by their paths there. */
    private readonly programs: Map<string, Buffer> = new Map(),
  ) {}

  copy(): Agent {
    return new Agent(this.guest, this.workload, new Map(this.programs));
  }

  async exists(path: string): Promise<boolean> {
    return (await this.ask(['exists', path])) === 1;
  }

  async read(path: string): Promise<string> {
    const chunks: Buffer[] = [];
    for (let offset = 0, isFull = true; isFull; offset += MAILBOX_SIZE - 4) {
      const reply = await this.guest.request(encode(['read', path, offset, MAILBOX_SIZE - 4]), 0);
      chunks.push(reply.subarray(4));
      isFull = reply.length === MAILBOX_SIZE;
    }
    return Buffer.concat(chunks).toString();
  }

  /** One entry of a file that is an array of 64-bit words. Undefined if it cannot be read. */
  async readWord(path: string, index: number): Promise<bigint | undefined> {
    const reply = await this.guest.request(encode(['read', path, 8 * index, 8]), 0);
    return reply.length === 12 ? reply.readBigUInt64LE(4) : undefined;
  }

  async install({ command, files }: GuestCommand): Promise<readonly string[]> {
    for (const [path, bytes] of files) {
      if (!this.programs.get(path)?.equals(bytes)) await this.put(path, bytes);
      this.programs.set(path, bytes);
    }
    return command;
  }

  /** Writes to a file of the kernel's, such as `unbind`, and waits for the write to return. Gives its errno. */
  async store(path: string, text: string): Promise<number> {
    if (Buffer.byteLength(path + text) > LONGEST_STORE)
      throw new HarnessError(`too much is written to ${path}`);
    await this.start(['store', path, text]);
    const status = await this.finishOrHang(COMMAND_RUNS, `a write to ${path}`);
    if (status > KILLED) await this.readUnprinted();
    return status;
  }

  async remove(path: string): Promise<void> {
    await this.ask(['remove', path]);
  }

  /** Writes to a file of the kernel's that never makes its writer wait. */
  async set(path: string, text: string): Promise<void> {
    await this.ask(['append', path], Buffer.from(text));
  }

  /** Runs a command to its end. What it leaves behind joins the workload. */
  async run(
    command: readonly string[],
    variables: Readonly<Record<string, string>> = {},
  ): Promise<CommandResult> {
    const assignments = Object.entries(variables).map(([name, value]) => `${name}=${value}`);
    const pid = await this.start(['run', ...assignments, '', ...command]);
    const status = await this.finish(COMMAND_RUNS, COMMAND_SECONDS);
    if (status === undefined) await this.abandon(pid, command[0] ?? '');
    const [stdout, stderr] = this.hasOutput ? [await this.read(STDOUT), await this.read(STDERR)] : ['', ''];
    if (status !== undefined) return { status, stdout, stderr };
    return {
      status: TIMED_OUT,
      stdout,
      stderr: `${stderr}killed after ${COMMAND_SECONDS} s of guest time\n`,
    };
  }

  async spawn(command: readonly string[]): Promise<void> {
    await this.start(['spawn', '', ...command]);
    await this.holdWorkload(WORKLOAD_RUNS);
  }

  async runWorkload(seconds: number): Promise<WorkloadState> {
    if (this.workload === 'running') {
      await this.ask(['kill', EVERYONE, SIGCONT]);
      await this.holdWorkload(await this.wait(WORKLOAD_RUNS, seconds));
      if (this.hasWorkloadFailed) this.complaint = await this.read(STDERR);
    }
    return this.workload;
  }

  async stopWorkload(): Promise<void> {
    // After a short workload, the detach would end a storm before it had been counted.
    while (this.storm.takeGrowth()) await this.sleep(BUSY_SLICE);
    if (this.workload === 'running') {
      await this.ask(['kill', EVERYONE, SIGKILL]);
      await this.finishOrHang(WORKLOAD_RUNS, 'the killed workload');
    }
    this.workload = 'none';
  }

  async sleep(seconds: number): Promise<void> {
    await this.inSlices('sleep', seconds, () => true);
  }

  private async put(path: string, bytes: Buffer): Promise<void> {
    await this.remove(path);
    for (let offset = 0; offset === 0 || offset < bytes.length; offset += CHUNK) {
      const result = await this.ask(['append', path], bytes.subarray(offset, offset + CHUNK));
      if (result < 0)
        throw new InputError(`${path} does not fit in the guest: raise "memory" in the target file`);
    }
  }

  private async ask(words: readonly (string | number)[], data?: Buffer): Promise<number> {
    return (await this.guest.request(encode(words, data), 0)).readInt32LE();
  }

  private async start(words: readonly string[]): Promise<number> {
    if (this.workload !== 'running') this.hasWorkloadFailed = false;
    this.hasOutput = false;
    const pid = await this.ask(words);
    if (pid < 0)
      throw new HarnessError('the guest cannot start a process: raise "memory" in the target file');
    return pid;
  }

  /** Waits while the agent's reply has this flag. */
  private wait(flag: number, seconds: number): Promise<number> {
    return this.inSlices('wait', seconds, (state) => (state & flag) !== 0);
  }

  /** Lets time pass in slices, which show the guest to be alive. Returns the last reply. */
  private async inSlices(verb: string, seconds: number, goesOn: (state: number) => boolean): Promise<number> {
    const deadline = this.guest.question.time + seconds;
    this.storm.beginWait();
    let state: number;
    do {
      if (this.storm.mustStayAwake) await this.ask(['stay-awake', STORM_PAUSE * 1e9]);
      const slice = Math.min(deadline - this.guest.question.time, this.storm.sliceSeconds);
      const request = encode([verb, Math.max(Math.round(slice * 1e9), 0)]);
      state = (await this.guest.request(request, slice)).readInt32LE();
      this.hasWorkloadFailed ||= (state & WORKLOAD_FAILED) !== 0;
      this.hasOutput ||= (state & HAS_OUTPUT) !== 0;
      const jabber = await this.storm.look(this.guest.question);
      if (jabber) this.guest.halt(jabber);
      if (this.guest.failureWatch.blockedTask)
        await this.hang(`a task was blocked for more than ${HANG_SECONDS} s of guest time`);
    } while (goesOn(state) && this.guest.question.time < deadline);
    return state;
  }

  /** The exit status, or undefined if the time ran out. */
  private async finish(flag: number, seconds: number): Promise<number | undefined> {
    let state = await this.wait(flag, PATIENT_SECONDS);
    if (state & flag) {
      const tap = new KernelTap(this.guest);
      await tap.hurrySleepers(true);
      state = await this.wait(flag, seconds / 2 - PATIENT_SECONDS);
      if (state & flag) {
        this.lateHalf = { since: await tap.countBlocks(), time: this.guest.question.time };
        state = await this.wait(flag, seconds / 2);
        if (!(state & flag)) this.lateHalf = undefined;
      }
      await tap.hurrySleepers(false);
    }
    if (state & flag) return undefined;
    await this.holdWorkload(state);
    return state & STATUS;
  }

  private async finishOrHang(flag: number, what: string): Promise<number> {
    const status = await this.finish(flag, HANG_SECONDS);
    return status ?? this.hang(`${what} did not end within ${HANG_SECONDS} s of guest time`);
  }

  private async holdWorkload(state: number): Promise<void> {
    if (state & WORKLOAD_RUNS) {
      this.workload = 'running';
      await this.ask(['kill', EVERYONE, SIGSTOP]);
    } else if (this.workload === 'running') this.workload = this.hasWorkloadFailed ? 'failed' : 'ok';
  }

  /** A command that merely sleeps or loops is the user's affair. One that cannot be killed is a hang. */
  private async abandon(pid: number, name: string): Promise<void> {
    await this.ask(['kill', -pid, SIGKILL]);
    await this.finishOrHang(COMMAND_RUNS, name);
    this.hasWorkloadFailed = false;
  }

  /** The console is mute while a stuck or dead task holds its lock, so a crash may be waiting in the kernel's log. */
  private async readUnprinted(): Promise<void> {
    const { guest } = this;
    for (const crash of guest.console.catchUp(await this.read('/proc/kmsg'))) {
      if (crash.isSurvived) guest.survive(await guest.blame.forCrash(crash));
      else guest.halt(await guest.blame.forCrash(crash));
    }
  }

  /** The task that is seen to be stuck may only be waiting for another, so the kernel is asked to list them all. */
  private async hang(cause: string): Promise<never> {
    const { guest, lateHalf } = this;
    await this.set('/proc/sysrq-trigger', 't');
    if (!guest.console.hasSaid(TASK_LIST)) await this.readUnprinted();
    const dump = stuckTask(guest.console.since(TASK_LIST), guest.driverModule);
    const { blockedTask } = guest.failureWatch;
    const failure =
      !dump && blockedTask ? blockedTask : describeDump(HUNG_TASK, dump ?? [], [cause], guest.driverModule);
    const stretch = lateHalf && { since: lateHalf.since, accesses: guest.link.accessesSince(lateHalf.time) };
    return guest.halt(await guest.blame.forHang(failure, stretch));
  }
}

function encode(words: readonly (string | number)[], data: Buffer = Buffer.alloc(0)): Buffer {
  const request = Buffer.concat([Buffer.from(words.map((word) => `${word}\0`).join('')), data]);
  if (request.length > MAILBOX_SIZE)
    throw new InputError('a command for the guest is over 256 KiB: use a script');
  return request;
}
