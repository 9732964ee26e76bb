import type { Failure, Incident } from '../../../injector/incident.js';
import type { Injector } from '../../../injector/injector.js';
import { KernelConsole } from '../diagnose/console.js';
import { SLOT } from '../pci/slot.js';
import { type Emulator, type Line, stopMachine } from '../tap/emulator.js';
import { InjectorLink } from '../tap/injector-link.js';
import { KernelTap } from '../tap/kernel-tap.js';
import { answers, commands, type DeviceDescription, deviceIn, type Question } from '../tap/wire.js';
import { Blame } from './blame.js';
import { FailureWatch, LOCK_UP_SECONDS } from './failure-watch.js';
import { SymbolTable } from './symbols.js';
import { Witness } from './witness.js';

/** Unwinds a call once a failure has stopped the guest. The failure has been noticed by then. */
export class Halt extends Error {}

const SHUT_DOWN = 'reboot: System halted';
const BOOT_SECONDS = 1200;

/** Linux in one QEMU process. Between calls the tap waits for an answer, so the guest's time stands still. */
export class Guest {
  link = new InjectorLink();
  /** The emulator, unless a shortcut has put itself in between until the next restore. */
  line: Line;
  /** A shortcut's chance to end the subtest, likewise. */
  beforeRequest: (() => Promise<void> | undefined) | undefined;
  console: KernelConsole;
  symbols = new SymbolTable([]);
  failure: Failure | undefined;
  failureWatch = new FailureWatch(this);
  /** Whether a workload has had Linux shut down in good order. That is no failure, but nothing more can run. */
  isShutDown = false;
  /** False during a prelude, whose messages say nothing of a subtest's. */
  isHeard = true;
  /** Looks into the kernel at any question, and in a guest that has failed too. */
  readonly consultant = new KernelTap({
    request: async (request) => (await this.line.exchange([commands.consult(request)])).body,
  });
  readonly blame: Blame;
  /** The time that the tap's alarm is set for. */
  private alarm: number | undefined;
  private queued: Buffer[] = [];

  private constructor(
    readonly emulator: Emulator,
    public question: Question,
    readonly driverModule: string,
    readonly witness: Witness,
  ) {
    this.console = new KernelConsole(driverModule);
    this.line = emulator;
    this.blame = new Blame(
      this.consultant,
      () => this.symbols,
      driverModule,
      () => this.link.accessesSince(0).findLast(({ caller }) => caller),
    );
  }

  /** @param witness may outlive the QEMU. With none, the guest survives no failure. */
  static async attach(
    emulator: Emulator,
    driverModule: string,
    witness = new Witness('fatal'),
  ): Promise<Guest> {
    return new Guest(emulator, await emulator.exchange([]), driverModule, witness);
  }

  /** Runs the kernel from its start until the agent is there. */
  async boot(): Promise<void> {
    await this.runOn(BOOT_SECONDS);
  }

  /** Leaves the guest stopped, for `restore`. */
  async save(slot: number, path?: string): Promise<void> {
    await this.whileStopped([commands.save(slot, path)]);
  }

  /** Leaves the guest stopped, for `runOn`. */
  async restore(restoring: readonly Buffer[], console?: KernelConsole): Promise<DeviceDescription> {
    await this.whileStopped(restoring);
    const device = deviceIn(this.question);
    this.link = new InjectorLink(device.barSizes);
    this.console = console?.copy() ?? new KernelConsole(this.driverModule);
    this.failureWatch = new FailureWatch(this);
    this.failure = this.alarm = undefined;
    this.isShutDown = false;
    this.witness.hasLostService = false;
    this.queued = [];
    return device;
  }

  /** Lets a stopped guest run until its agent asks for work. */
  async runOn(seconds = LOCK_UP_SECONDS): Promise<void> {
    this.failureWatch.expectReply(undefined, seconds);
    await this.converse([answers.stopped(true)]);
  }

  /** Has commands go out ahead of the next request. */
  queue(...queued: Buffer[]): void {
    this.queued.push(...queued);
  }

  watch(injector: Injector | undefined, allowsDma: boolean): void {
    // A failure while nobody watched must not pass for a quiet driver.
    if (this.failure && !this.link.injector) injector?.notice(this.failure);
    this.link.watch(injector, this.question.time, allowsDma);
  }

  /** Hands the agent a request that should take at most `seconds`, and returns its reply. */
  async request(request: Buffer, seconds: number): Promise<Buffer> {
    if (this.failure || this.isShutDown) throw new Halt();
    await this.beforeRequest?.();
    this.failureWatch.expectReply(seconds, seconds + LOCK_UP_SECONDS);
    await this.converse([...this.queued.splice(0), ...this.link.brief(), answers.bytes(request)]);
    return this.question.body;
  }

  /** Passes on a report or a leak. */
  notice(incident: Incident): void {
    if (this.isHeard)
      this.witness.hear(incident.kind === 'report' ? incident : this.withConsole(incident), this.link);
  }

  /** Passes on a crash or hang after which the kernel runs on. */
  survive(failure: Failure): void {
    if (this.witness.unfaulted === 'fatal') this.halt(failure);
    this.witness.hear(this.withConsole(failure), this.link, this.isHeard);
  }

  halt(failure: Failure): never {
    this.failure = this.withConsole({ ...failure, isSurvived: false });
    this.link.injector?.notice(this.failure);
    // QEMU cannot run on from here.
    if (this.question.kind === 'stopped') void this.emulator.close();
    throw new Halt();
  }

  private withConsole(failure: Failure): Failure {
    const { unusual } = this.witness;
    const needs = unusual?.title === failure.title ? unusual.needs : undefined;
    return { ...failure, needs, console: this.console.text };
  }

  /** The command that sets the alarm, unless it is set so. */
  private setAlarm(): Buffer[] {
    const time = this.failureWatch.alarmTime;
    if (time === this.alarm) return [];
    this.alarm = time;
    return [commands.alarm(time)];
  }

  /** Answers the tap until the agent replies. */
  private async converse(opening: Buffer[]): Promise<void> {
    for (let next: Buffer[] | undefined = opening; next; ) {
      this.question = await this.line.exchange([...this.setAlarm(), ...next]);
      const { kind } = this.question;
      if (kind === 'alarm') this.alarm = undefined;
      if (!this.failureWatch.isFailing) this.link.catchUp(this.question);
      if (kind === 'console') this.readConsole();
      next = (await this.failureWatch.follow()) ?? this.usualAnswer();
    }
  }

  private readConsole(): void {
    const report = this.console.read(this.question.body.toString());
    this.isShutDown = report?.message === SHUT_DOWN;
    if (this.isShutDown) throw new Halt();
    const { remark } = this.console;
    if (report) this.notice(report);
    // A retry repeats the prelude's steps, and the remarks that go with them.
    else if (remark?.includes(SLOT) || remark?.startsWith(this.driverModule))
      this.witness.hear({ kind: 'report', message: remark, isRemark: true }, this.link);
  }

  private usualAnswer(): Buffer[] | undefined {
    const { kind } = this.question;
    if (kind === 'agent') return undefined;
    return kind === 'batch' || kind === 'console' || kind === 'alarm' || kind === 'spin'
      ? [answers.bytes()]
      : this.link.decide(this.question);
  }

  private async whileStopped(sent: readonly Buffer[]): Promise<void> {
    this.line = this.emulator;
    this.beforeRequest = undefined;
    await stopMachine(this.line);
    this.question = await this.line.exchange([...sent, answers.stopped(false)]);
  }
}
