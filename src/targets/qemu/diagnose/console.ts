import type { Report } from '../../../injector/incident.js';
import { describeDump, isDumpLine, type KernelFailure } from './describe-dump.js';
import { BUSY_POOL, type DumpKind, dumpStartedBy, END_OF_PANIC, PANIC } from './dumps.js';

const KERN_WARNING = 4;
const KERN_INFO = 6;
/** The level, the time, the task or processor of CONFIG_PRINTK_CALLER, and the message. */
const LINE = /^(?:<(\d+)>)?((?:\[ *\d+\.\d+\](?:\[ *[TC]\d+\])?|\[ *[TC]\d+\]) ?)?(.*)$/s;
/** Lines of the kernel's that say nothing about the device. */
const NOISE =
  /^WARNING: CPU: |^sched: (RT throttling|DL replenish)|^hrtimer: interrupt took|^clocksource: |^"echo 0 > |^ +(Not t|T)ainted[: ]/;
const LOST_SERVICE = /nobody cared|^Disabling IRQ|probe (of|with driver) .* failed/;
/** The kernel often says what is wrong just before its dump. */
const LEAD_IN = 3;
const LEAD_IN_SECONDS = 0.1;
const KEPT_LINES = 4000;

/** Reads a kernel's console, a line at a time, for reports and for dumps. */
export class KernelConsole {
  /** The kind of the dump that the kernel has begun to print. */
  dumpKind: DumpKind | undefined;
  /** Whether that dump is whole. */
  isComplete = false;
  /** The last complaint that a DMA pool was destroyed with blocks out. */
  busyPool: string | undefined;
  hasPanicked = false;
  /** The last line, if it was a notice or information, and no part of a dump. */
  remark: string | undefined;
  private lines: string[] = [];
  private dumpStart = 0;

  constructor(private readonly driverModule: string) {}

  get text(): string {
    return this.lines.map((line) => `${line}\n`).join('');
  }

  /** The first line of the dump. */
  get headline(): string {
    return messageOf(this.lines[this.dumpStart] ?? '');
  }

  /** Takes a line as `console_msg_format=syslog` prints it. Warnings and worse are reports. */
  read(line: string): Report | undefined {
    const [, level, prefix = '', message = ''] = LINE.exec(line) ?? [];
    if (!this.dumpKind && this.lines.length >= 2 * KEPT_LINES) {
      this.lines = ['(earlier lines are left out)', ...this.lines.slice(-KEPT_LINES)];
    }
    this.lines.push(prefix + message);
    this.remark = undefined;

    if (!this.dumpKind) {
      this.dumpKind = dumpStartedBy(message);
      this.dumpStart = this.lines.length - 1;
    }
    if (this.dumpKind) {
      this.hasPanicked ||= PANIC.test(message);
      this.isComplete ||= END_OF_PANIC.test(message) || (this.dumpKind.end?.test(message) ?? false);
      return undefined;
    }
    if (BUSY_POOL.test(message)) this.busyPool = message;
    if (Number(level) > KERN_WARNING && Number(level) <= KERN_INFO) this.remark = message;
    if (!(Number(level) % 8 <= KERN_WARNING) || NOISE.test(message) || isDumpLine(message)) return undefined;
    return { kind: 'report', impact: LOST_SERVICE.test(message) ? 'lost' : 'degraded', message };
  }

  /** What the dump tells so far. */
  failure(): KernelFailure | undefined {
    if (!this.dumpKind) return undefined;
    const dump = this.lines.slice(this.dumpStart);
    const leadIn = this.lines
      .slice(Math.max(this.dumpStart - LEAD_IN, 0), this.dumpStart)
      .filter((line) => !(timeOf(dump[0]) - timeOf(line) > LEAD_IN_SECONDS));
    return describeDump(this.dumpKind, dump.map(messageOf), leadIn.map(messageOf), this.driverModule);
  }

  /** Goes on as if there had been no dump. */
  passOverDump(): void {
    this.dumpKind = undefined;
    this.isComplete = false;
  }

  /** Takes the lines of the kernel's own log that it has not printed, and gives the crashes among them. */
  catchUp(log: string): KernelFailure[] {
    const lines = log.match(/.+/g) ?? [];
    const last = this.lines.at(-1);
    const crashes: KernelFailure[] = [];
    for (const line of lines.slice(lines.findLastIndex((each) => last && each.endsWith(last)) + 1)) {
      this.read(line);
      if (!this.isComplete && !this.dumpKind?.lacksStack) continue;
      const failure = this.failure();
      if (failure?.kind === 'crash')
        crashes.push({ ...failure, isSurvived: this.dumpKind?.isSurvived && !this.hasPanicked });
      this.passOverDump();
    }
    return crashes;
  }

  hasSaid(pattern: RegExp): boolean {
    return this.lines.some((line) => pattern.test(messageOf(line)));
  }

  /** The messages since the last one that matches. */
  since(start: RegExp): string[] {
    const messages = this.lines.map(messageOf);
    return messages.slice(messages.findLastIndex((message) => start.test(message)) + 1);
  }

  copy(): KernelConsole {
    const copy = new KernelConsole(this.driverModule);
    copy.lines = [...this.lines];
    return copy;
  }
}

/** NaN where the kernel prints no times. */
function timeOf(line = ''): number {
  return Number.parseFloat(line.slice(1));
}

function messageOf(line: string): string {
  return LINE.exec(line)?.[3] ?? line;
}
