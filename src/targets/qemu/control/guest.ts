import type { Access } from '../../../access/access.js';
import type { Failure, Incident } from '../../../injector/incident.js';
import type { Injector } from '../../../injector/injector.js';
import { KernelConsole } from '../diagnose/console.js';
import { gistOf, HANG_SECONDS, HUNG_TASK, LOCK_UP } from '../diagnose/dumps.js';
import { placeAtPoll } from '../diagnose/polls.js';
import { blameStorm, isStorm } from '../diagnose/storm.js';
import { type Emulator, type Line, stopMachine } from './emulator.js';
import { InjectorLink } from './injector-link.js';
import { answers, commands, type DeviceDescription, deviceIn, type Question } from './wire.js';

/** Unwinds a call once a failure has stopped the guest. The failure has been noticed by then. */
export class Halt extends Error {}

/** Guest seconds that the agent may be late. The kernel's own watchdog speaks sooner where it can. */
const LOCK_UP_SECONDS = 30;
const STARVED_SECONDS = 2;
const BOOT_SECONDS = 1200;
/** Guest seconds that the kernel gets to finish a dump. */
const DUMP_SECONDS = 1;
/** It prints one without a pause, so a dump that falls silent for this long is over. */
const SILENCE_SECONDS = 0.1;
/** A loop that is still polling has read within this, even where time is skipped. */
const POLL_SECONDS = 0.5;
/** Times that went through the tap as nanoseconds are equal within this. */
const ROUNDING = 1e-6;

const DEAF: Failure = { kind: 'hang', title: LOCK_UP.name, detail: 'The kernel did not even answer an NMI.' };
const RESET: Failure = {
  kind: 'crash',
  title: 'the machine reset itself',
  detail: 'A triple fault, a reboot or a power-off stopped the guest.',
};

/** Linux in one QEMU process. Between calls the tap waits for an answer, so the guest's time stands still. */
export class Guest {
  link = new InjectorLink();
  /** The emulator, unless a shortcut has put itself in between until the next restore. */
  line: Line;
  /** A shortcut's chance to end the subtest, likewise. */
  beforeRequest: (() => Promise<void> | undefined) | undefined;
  console: KernelConsole;
  failure: Failure | undefined;
  /** Whether the driver has reported lost service. */
  hasLostService = false;
  /** False during a prelude, whose messages say nothing of a subtest's. */
  isHeard = true;
  /** The kernel's word that a task has been blocked for long enough to be hung. */
  blockedTask: Failure | undefined;
  /** Takes what the driver does wrong with no fault. Without it, that is a failure like any other. */
  onStandingFailure: ((failure: Failure) => void) | undefined;
  /** Whether the dump on the console is a failure. From then on nothing is faulted or counted. */
  private isFailing = false;
  private lastAccesses: readonly Access[] = [];
  private dumpBegan: number | undefined;
  private deadline = 0;
  private lastLineAt = 0;
  /** The time that the tap's alarm is set for. */
  private alarm: number | undefined;
  private queued: Buffer[] = [];
  private replyDue = Infinity;
  private raisedAtRequest = 0;

  private constructor(
    readonly emulator: Emulator,
    public question: Question,
    readonly driverModule: string,
    private readonly routine: Set<string>,
  ) {
    this.console = new KernelConsole(driverModule);
    this.line = emulator;
  }

  /** @param routine gathers what the kernel says without any fault, which is then never a report */
  static async attach(emulator: Emulator, driverModule: string, routine: Set<string>): Promise<Guest> {
    return new Guest(emulator, await emulator.exchange([]), driverModule, routine);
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
    this.failure = this.blockedTask = this.dumpBegan = this.alarm = undefined;
    this.hasLostService = this.isFailing = false;
    this.queued = [];
    return device;
  }

  /** Lets a stopped guest run until its agent asks for work. */
  async runOn(seconds = LOCK_UP_SECONDS): Promise<void> {
    this.allow(seconds);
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
    if (this.failure) throw new Halt();
    await this.beforeRequest?.();
    this.raisedAtRequest = this.question.raised;
    this.replyDue = this.question.time + seconds;
    this.allow(seconds + LOCK_UP_SECONDS);
    await this.converse([...this.queued.splice(0), ...this.link.brief(), answers.bytes(request)]);
    return this.question.body;
  }

  /** Whether the driver is known to do the same without any fault. */
  isRoutine(incident: Incident): boolean {
    return this.routine.has(routineKey(incident));
  }

  /** Passes on a report or a leak, unless it is routine. */
  notice(incident: Incident): void {
    if (!this.isHeard || this.passesAsRoutine(incident)) return;
    if (incident.kind === 'report') this.hasLostService ||= incident.impact === 'lost';
    this.link.injector?.notice(
      incident.kind === 'report' ? incident : { ...incident, console: this.console.text },
    );
  }

  halt(failure: Failure): never {
    this.failure = { ...failure, console: this.console.text };
    this.link.injector?.notice(this.failure);
    throw new Halt();
  }

  private get raisedMeanwhile(): number {
    return this.question.raised - this.raisedAtRequest;
  }

  private passesAsRoutine(incident: Incident): boolean {
    if (this.link.hasFaulted || this.isRoutine(incident)) return this.isRoutine(incident);
    if (incident.kind !== 'report') {
      if (!this.onStandingFailure) return false;
      this.onStandingFailure({ ...incident, console: this.console.text });
    }
    this.routine.add(routineKey(incident));
    return true;
  }

  private allow(seconds: number): void {
    this.deadline = this.question.time + seconds;
  }

  /** The command that sets the alarm for the deadline or the end of a dump, unless it is set so. */
  private setAlarm(): Buffer[] {
    const dumpEnds = this.isFailing
      ? this.lastLineAt + SILENCE_SECONDS
      : (this.dumpBegan ?? Infinity) + DUMP_SECONDS;
    const time = Math.min(this.deadline, dumpEnds);
    if (time === this.alarm) return [];
    this.alarm = time;
    return [commands.alarm(time)];
  }

  /** Answers the tap until the agent replies. */
  private async converse(opening: Buffer[]): Promise<void> {
    let isOverdue = false;
    for (let next: Buffer[] | undefined = opening; next; ) {
      this.question = await this.line.exchange([...this.setAlarm(), ...next]);
      const { kind, time } = this.question;
      if (kind === 'alarm') this.alarm = undefined;
      // A storm that keeps the agent from answering need not be sat out.
      if (
        !isOverdue &&
        !this.isFailing &&
        isStorm(this.raisedMeanwhile) &&
        time > this.replyDue + STARVED_SECONDS
      ) {
        this.deadline = time;
      }
      const isEarly = kind === 'alarm' && !this.isFailing && time < this.deadline - ROUNDING;
      if (!this.isFailing) this.link.catchUp(this.question);
      if (kind === 'console') this.readConsole();

      if (!this.isFailing && this.isDumpAFailure()) next = this.beginToFail();
      else if (isEarly) next = [answers.bytes()];
      else if (this.isFailing) next = this.hearFailure();
      else if (kind === 'alarm' && isOverdue) this.halt(DEAF);
      else next = this.respond();
      isOverdue ||= kind === 'alarm' && !isEarly;
    }
  }

  private readConsole(): void {
    this.lastLineAt = this.question.time;
    const report = this.console.read(this.question.body.toString());
    if (report) this.notice(report);
  }

  /** A dump that the kernel lives through is heard out first, since only its title shows whether it is routine. */
  private isDumpAFailure(): boolean {
    const { console, question } = this;
    const { dumpKind } = console;
    if (!dumpKind) return false;
    if (!dumpKind.isSurvived || console.hasPanicked || question.kind === 'stopped') return true;
    this.dumpBegan ??= question.time;
    const isLate = question.kind === 'alarm' && question.time >= this.dumpBegan + DUMP_SECONDS - ROUNDING;
    const isOver = console.isComplete || dumpKind.lacksStack || question.kind === 'agent' || isLate;
    const failure = isOver ? console.failure() : undefined;
    if (!failure) return false;

    if (dumpKind === HUNG_TASK) {
      if (Number(HUNG_TASK.start.exec(console.headline)?.[1]) >= HANG_SECONDS) this.blockedTask = failure;
    } else if (!this.passesAsRoutine(failure)) return true;
    console.passOverDump();
    this.dumpBegan = undefined;
    return false;
  }

  private beginToFail(): Buffer[] {
    this.isFailing = true;
    this.lastAccesses = this.link.accessesSince(this.question.time - POLL_SECONDS);
    this.lastLineAt = this.question.time;
    // An NMI while the kernel prints a bare complaint shows whose call it complains of.
    const lacksStack = this.console.dumpKind?.lacksStack === true;
    this.allow(DUMP_SECONDS);
    return [commands.rules([]), ...(lacksStack ? [commands.nmi()] : []), ...this.hearFailure(false)];
  }

  private respond(): Buffer[] | undefined {
    const { question, link } = this;
    switch (question.kind) {
      case 'agent':
        return undefined;
      case 'batch':
      case 'console':
        return [answers.bytes()];
      case 'alarm':
        // The kernel panics at an NMI, and so shows where it is stuck even with interrupts off.
        this.allow(DUMP_SECONDS);
        return [commands.nmi(), answers.bytes()];
      case 'stopped':
        // QEMU cannot run on from here.
        void this.emulator.close();
        return this.halt(RESET);
      default:
        return link.decide(question);
    }
  }

  private hearFailure(isLate = this.question.kind === 'alarm'): Buffer[] {
    const { kind } = this.question;
    if (kind === 'stopped') void this.emulator.close();
    const isOver = this.console.isComplete || isLate || kind === 'stopped';
    const failure = isOver ? this.console.failure() : undefined;
    if (failure) this.halt(blameStorm(placeAtPoll(failure, this.lastAccesses), this.raisedMeanwhile));
    if (kind === 'agent') return [answers.bytes(Buffer.from(`sleep\0${DUMP_SECONDS * 1e9}\0`))];
    return [answers.bytes()];
  }

  private async whileStopped(sent: readonly Buffer[]): Promise<void> {
    this.line = this.emulator;
    this.beforeRequest = undefined;
    await stopMachine(this.line);
    this.question = await this.line.exchange([...sent, answers.stopped(false)]);
  }
}

function routineKey(incident: Incident): string {
  return incident.kind === 'report' ? gistOf(incident.message) : `${incident.title} ${incident.place}`;
}
