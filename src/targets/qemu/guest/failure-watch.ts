import type { Access } from '../../../access/access.js';
import { type Failure, failureKey } from '../../../injector/incident.js';
import type { KernelConsole } from '../diagnose/console.js';
import { describeDump, type KernelFailure } from '../diagnose/describe-dump.js';
import { type DumpKind, HANG_SECONDS, HUNG_TASK, LOCK_UP } from '../diagnose/dumps.js';
import { blameStorm, isStorm } from '../diagnose/storm.js';
import type { InjectorLink } from '../tap/injector-link.js';
import type { KernelTap } from '../tap/kernel-tap.js';
import { answers, commands, type Question } from '../tap/wire.js';
import type { Blame } from './blame.js';
import { Stall } from './stall.js';

/** Guest seconds that the agent may be late. The kernel's own watchdog speaks sooner where it can. */
export const LOCK_UP_SECONDS = 30;
const STARVED_SECONDS = 2;
/** Guest seconds that the kernel gets to finish a dump. */
const DUMP_SECONDS = 1;
/** It prints one without a pause, so a dump that falls silent for this long is over. */
const SILENCE_SECONDS = 0.1;
/** A loop that is still polling has read within this, until it is waited out in longer strides. */
const POLL_SECONDS = 0.5;
/** Times that went through the tap as nanoseconds are equal within this. */
const ROUNDING = 1e-6;
/** Each costs the host's time, so a subtest that has survived this many ends at the last. */
const MOST_DUMPS = 1000;
const MOST_STALLS = 3;

/** The agent is among those, so it is rightly late until the machine resumes. */
const FREEZING = 'Freezing user space processes';

const DEAF: Failure = { kind: 'hang', title: LOCK_UP.name, detail: 'The kernel did not even answer an NMI.' };
const RESET: Failure = {
  kind: 'crash',
  title: 'the machine reset itself',
  detail: 'A triple fault, a reboot or a power-off stopped the guest.',
};

/** What a `FailureWatch` needs of its guest. */
export interface WatchedGuest {
  readonly question: Question;
  readonly console: KernelConsole;
  readonly link: InjectorLink;
  readonly driverModule: string;
  readonly consultant: KernelTap;
  readonly blame: Blame;
  survive(failure: Failure): void;
  halt(failure: Failure): never;
}

/** Tells from the console and the clock when the guest has failed, and whether it lives on. It lasts until a restore. */
export class FailureWatch {
  /** The kernel's word that a task has been blocked for long enough to be hung. */
  blockedTask: KernelFailure | undefined;
  /** Whether the dump on the console ends the guest. From then on nothing is faulted or counted. */
  isFailing = false;
  private dumpBegan: number | undefined;
  private lastLineAt = 0;
  private lastAccesses: readonly Access[] = [];
  private deadline = 0;
  private replyDue = Infinity;
  private raisedAtRequest = 0;
  private hasSentNmi = false;
  private isFrozen = false;
  private stall: Stall | undefined;
  private stalls = 0;
  private dumps = 0;
  private readonly survived = new Set<string>();

  constructor(private readonly guest: WatchedGuest) {}

  /** When the guest must next be looked at, if it has asked nothing by then. */
  get alarmTime(): number {
    const dumpEnds = this.isFailing
      ? this.lastLineAt + SILENCE_SECONDS
      : (this.dumpBegan ?? Infinity) + DUMP_SECONDS;
    return Math.min(this.deadline, dumpEnds);
  }

  /** The agent should reply after `seconds`, or where that is not known, must within `limit`. */
  expectReply(seconds: number | undefined, limit: number): void {
    const { time, raised } = this.guest.question;
    this.raisedAtRequest = raised;
    this.replyDue = time + (seconds ?? Infinity);
    this.deadline = time + limit;
    this.hasSentNmi = false;
  }

  /** Takes each question, once the console has read it. Gives the commands that answer it, unless the usual ones do. */
  async follow(): Promise<Buffer[] | undefined> {
    const { question, console } = this.guest;
    if (question.kind === 'console') this.lastLineAt = question.time;
    if (this.isFailing) return this.hearOutFatalDump();
    if (console.dumpKind && this.isFatal(console.dumpKind)) return this.beginToFail();
    if (console.dumpKind) await this.hearOutDump(console.dumpKind);

    if (question.kind === 'stopped') this.halt(RESET);
    if (question.kind === 'console' && console.remark?.startsWith(FREEZING)) await this.setFrozen(true);
    if (question.kind === 'agent' && this.isFrozen) await this.setFrozen(false);
    if (question.kind === 'agent' && this.stall) this.endStall(this.stall);
    // A storm that keeps the agent from answering need not be sat out.
    const isHopeless = this.stall
      ? !this.stall.goesOn(question)
      : this.isStarved && isStorm(this.raisedMeanwhile);
    if (isHopeless && !this.hasSentNmi) this.deadline = Math.min(this.deadline, question.time);
    return question.kind === 'alarm' && question.time >= this.deadline - ROUNDING
      ? this.onDeadline()
      : undefined;
  }

  private async setFrozen(isFrozen: boolean): Promise<void> {
    this.isFrozen = isFrozen;
    await this.guest.consultant.hurrySleepers(isFrozen);
    if (isFrozen) this.expectReply(undefined, HANG_SECONDS);
  }

  private get raisedMeanwhile(): number {
    return this.stall ? 0 : this.guest.question.raised - this.raisedAtRequest;
  }

  private get isStarved(): boolean {
    return this.guest.question.time > this.replyDue + STARVED_SECONDS;
  }

  /** Only the agent's reply shows that a lock-up has ended, so it must have been kept from replying. */
  private get canWaitOut(): boolean {
    return this.isStarved && !this.hasSentNmi && !isStorm(this.raisedMeanwhile);
  }

  private isFatal({ name, isSurvived }: DumpKind): boolean {
    const { console, question } = this.guest;
    if (console.hasPanicked || question.kind === 'stopped') return true;
    return name === LOCK_UP.name ? !this.canWaitOut : !isSurvived;
  }

  private async hearOutDump(dumpKind: DumpKind): Promise<void> {
    const { console, question, blame } = this.guest;
    this.dumpBegan ??= question.time;
    const isLate = question.time >= this.dumpBegan + DUMP_SECONDS - ROUNDING;
    const isOver = console.isComplete || dumpKind.lacksStack || question.kind === 'agent' || isLate;
    const failure = isOver ? console.failure() : undefined;
    if (!failure) return;
    const { headline } = console;
    console.passOverDump();
    this.dumpBegan = undefined;

    if (dumpKind === HUNG_TASK) {
      if (Number(HUNG_TASK.start.exec(headline)?.[1]) >= HANG_SECONDS) this.blockedTask = failure;
    } else if (dumpKind.name === LOCK_UP.name) {
      if (!this.stall) (await this.beginStall()).failure = failure;
    } else await this.survive(dumpKind.lacksStack ? await blame.onRunningStack(failure) : failure);
  }

  private async survive(failure: KernelFailure): Promise<void> {
    const { guest } = this;
    if (++this.dumps >= MOST_DUMPS) this.halt(await guest.blame.forCrash(failure));
    if (this.survived.has(failureKey(failure))) return;
    this.survived.add(failureKey(failure));
    guest.survive({ ...(await guest.blame.forCrash(failure)), isSurvived: true });
  }

  private async beginStall(): Promise<Stall> {
    const { question, consultant, blame, driverModule } = this.guest;
    const cause = `The guest did nothing else for ${LOCK_UP_SECONDS} s.`;
    const sighting = await blame.onRunningStack(describeDump(LOCK_UP, [], [cause], driverModule));
    this.stall = new Stall(question, this.replyDue, await consultant.countBlocks(), sighting);
    this.deadline = this.stall.deadline;
    return this.stall;
  }

  private endStall(stall: Stall): void {
    const failure = stall.ended(this.guest.question);
    this.stall = undefined;
    if (++this.stalls >= MOST_STALLS) this.halt({ ...failure, isSurvived: false });
    this.guest.survive(failure);
  }

  private async onDeadline(): Promise<Buffer[] | undefined> {
    if (this.hasSentNmi) this.guest.halt(this.stall?.failure ?? (await this.unanswered()));
    if (!this.stall && this.canWaitOut) {
      await this.beginStall();
      return undefined;
    }
    this.keepLastAccesses();
    if (this.stall?.failure?.culprit) this.guest.halt(await this.blamed(this.stall.failure));
    // The kernel panics at an NMI, and so shows where it is stuck even with interrupts off.
    this.hasSentNmi = true;
    this.deadline = this.guest.question.time + DUMP_SECONDS;
    return [commands.nmi(), answers.bytes()];
  }

  /** A loop that prints holds the console, so the kernel cannot show its stack. */
  private async unanswered(): Promise<Failure> {
    const { sighting } = this.stall ?? {};
    return sighting?.culprit ? { ...(await this.blamed(sighting)), formerTitle: DEAF.title } : DEAF;
  }

  private keepLastAccesses(): void {
    const { link, question } = this.guest;
    this.lastAccesses = link.accessesSince((this.stall?.calledAt ?? question.time) - POLL_SECONDS);
  }

  private async beginToFail(): Promise<Buffer[]> {
    this.isFailing = true;
    this.keepLastAccesses();
    this.lastLineAt = this.guest.question.time;
    this.deadline = this.lastLineAt + DUMP_SECONDS;
    return [commands.rules([]), ...(await this.hearOutFatalDump(false))];
  }

  private async hearOutFatalDump(isLate = this.guest.question.kind === 'alarm'): Promise<Buffer[]> {
    const { console, question } = this.guest;
    const failure =
      console.isComplete || isLate || question.kind === 'stopped' ? console.failure() : undefined;
    if (failure?.kind === 'hang') this.guest.halt(await this.blamed(failure));
    if (failure) this.halt(await this.guest.blame.forCrash(failure));
    if (question.kind === 'agent') return [answers.bytes(Buffer.from(`sleep\0${DUMP_SECONDS * 1e9}\0`))];
    return [answers.bytes()];
  }

  private async blamed(lockUp: KernelFailure): Promise<Failure> {
    const { stall, lastAccesses: accesses } = this;
    const since = stall?.since ?? (await this.guest.consultant.countBlocks());
    // The processor was found asleep, and so is the task that suspends or resumes the device.
    const isAsleep = this.isFrozen && this.hasSentNmi && !lockUp.frames.some(({ module }) => module);
    const cause = `The machine had not resumed after ${HANG_SECONDS} s of guest time.`;
    const hang = isAsleep ? describeDump(HUNG_TASK, [], [cause], this.guest.driverModule) : lockUp;
    return blameStorm(await this.guest.blame.forHang(hang, { since, accesses }), this.raisedMeanwhile);
  }

  /** For any failure but a lock-up. One that was being waited out has happened all the same. */
  private halt(failure: Failure): never {
    const { stall, guest } = this;
    if (stall) guest.survive({ ...(stall.failure ?? stall.sighting), isSurvived: true });
    return guest.halt(failure);
  }
}
