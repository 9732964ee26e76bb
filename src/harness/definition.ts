import type { Rules } from '../errdef/errdef.js';
import { errdefFrom } from '../flags/errdef-line.js';
import type { Flags } from '../flags/flags.js';
import { Injection } from '../injector/injection.js';
import { statusLine } from '../injector/status-line.js';
import type { ErrdefCommand } from '../targets/manage.js';

/** A spent errdef waits this long for a running workload, so that its last status shows the driver's answer. */
const ANSWER_SECONDS = 5;

/** One `th_define`'s errdef, from its definition to its last status line. */
export class Definition {
  readonly injection: Injection;
  /** Until the first `start`, background workloads are held back for it. */
  awaitsStart = true;
  private isCleared = false;
  /** Since `start`, or before that since the definition. */
  private seconds = 0;
  private reports = 0;
  private spentAt: number | undefined;
  /** illumos counts the first faulted access along with those that pass. */
  private readonly countsFaultedAccess: boolean;

  constructor(
    flags: Flags,
    private readonly rules: Rules,
    private readonly print: (line: string) => void,
  ) {
    this.injection = new Injection(errdefFrom(flags, rules));
    this.countsFaultedAccess = rules === 'illumos' && (flags.counts?.count ?? 0) > 0;
  }

  /** The status line's `ac`. Sun's runner takes 0 there to mean that the fault has fired. */
  private get accessCount(): number {
    const { count, failcount, fault } = this.injection;
    return count + (this.countsFaultedAccess && !fault && count + failcount > 0 ? 1 : 0);
  }

  report(): void {
    this.print(statusLine(this.injection, this.accessCount));
  }

  /** Carries out a `th_manage` command. */
  obey(command: ErrdefCommand): void {
    const { injection } = this;
    if (command === 'start' || command === 'stop') {
      injection.active = command === 'start';
      if (injection.active && this.awaitsStart)
        [this.awaitsStart, this.seconds, this.reports] = [false, 0, 0];
      return;
    }
    if (command === 'clear_errdefs') [injection.count, injection.failcount] = [0, 0];
    if (command !== 'broadcast' && this.accessCount === 0) {
      if (command !== 'clear_acc_chk') injection.failcount = 0;
      if (injection.failcount === 0) injection.accChk = 0;
      this.isCleared = injection.isSpent;
    }
    // One that is over prints its last status in a moment.
    if (!this.isCleared) this.report();
  }

  /** Counts time towards `-w`, and prints the status where the interval asks for it. */
  pass(seconds: number): void {
    const { maxWait = Infinity, reportInterval = Infinity } = this.injection.errdef;
    this.seconds += seconds;
    if (this.injection.isSpent) this.spentAt ??= this.seconds;
    const due = Math.floor(this.seconds / reportInterval);
    // Sun's runner gives `start` just as the first interval ends, and takes what it reads for news of the fault.
    const isQuiet = this.rules === 'illumos' && this.awaitsStart;
    if (due > this.reports && this.seconds < maxWait && !isQuiet) this.report();
    this.reports = due;
  }

  isOver(isWorkloadRunning: boolean): boolean {
    if (this.isCleared || this.seconds >= (this.injection.errdef.maxWait ?? Infinity)) return true;
    if (this.awaitsStart || !this.injection.isSpent) return false;
    return !isWorkloadRunning || this.seconds >= (this.spentAt ?? this.seconds) + ANSWER_SECONDS;
  }
}
