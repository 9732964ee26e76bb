import type { Failure, Report } from '../../../injector/incident.js';
import { type DumpKind, dumpStartedBy, END_OF_PANIC, titleOf } from './dumps.js';

const KERN_WARNING = 4;
const LINE = /^(?:<(\d+)>)?(\[ *\d+\.\d+\] )?(.*)$/s;
/** Lines of the kernel's that say nothing about the device. */
const NOISE =
  /^-+\[ (cut here|end trace)|^=+$|^sched: RT throttling|^hrtimer: interrupt took|^clocksource: |^\s*$/;
/** A report may come with a stack dump, whose lines are no further reports. */
const DUMP_START = /^CPU: \d+ |^WARNING: /;
const DUMP_END = /^ <\/TASK>/;
const LOST_SERVICE = /nobody cared|^Disabling IRQ|probe (of|with driver) .* failed/;
/** The kernel often says what is wrong just before its dump. */
const LEAD_IN = 3;
/** Hundreds of these can stand between a slab report and its stack. The whole console keeps them. */
const HEX_DUMP = /(Redzone|Object|Padding) +[\da-f]{16}: /;
const KEPT_LINES = 4000;

/** Reads a kernel's console, a line at a time, for reports and for the first failure. */
export class KernelConsole {
  private lines: string[] = [];
  private failing: { readonly dumpKind: DumpKind; readonly from: number } | undefined;
  private isInDump = false;
  /** Whether the failure's dump is whole. */
  isComplete = false;

  constructor(private readonly driverModule: string) {}

  get isFailing(): boolean {
    return this.failing !== undefined;
  }

  get text(): string {
    return this.lines.map((line) => `${line}\n`).join('');
  }

  /** Takes a line as `console_msg_format=syslog` prints it. Warnings and worse are reports. */
  read(line: string): Report | undefined {
    const [, level, time = '', message = ''] = LINE.exec(line) ?? [];
    if (!this.failing && this.lines.length >= 2 * KEPT_LINES) {
      this.lines = ['(earlier lines are left out)', ...this.lines.slice(-KEPT_LINES)];
    }
    this.lines.push(time + message);

    const dumpKind = this.failing?.dumpKind ?? dumpStartedBy(message);
    if (dumpKind) {
      this.failing ??= { dumpKind, from: this.lines.length - 1 };
      this.isComplete ||= END_OF_PANIC.test(message) || (dumpKind.end?.test(message) ?? false);
      return undefined;
    }
    const wasInDump = this.isInDump || DUMP_START.test(message);
    this.isInDump = wasInDump && !DUMP_END.test(message);
    if (wasInDump || !(Number(level) % 8 <= KERN_WARNING) || NOISE.test(message)) return undefined;
    return { kind: 'report', impact: LOST_SERVICE.test(message) ? 'lost' : 'degraded', message };
  }

  /** The failure that the kernel has begun to print. */
  failure(): Failure | undefined {
    if (!this.failing) return undefined;
    const { dumpKind, from } = this.failing;
    return {
      kind: dumpKind.kind,
      title: titleOf(dumpKind, this.lines.slice(from).map(messageOf), this.driverModule),
      detail: this.lines
        .slice(Math.max(from - LEAD_IN, 0))
        .filter((line) => !HEX_DUMP.test(line))
        .join('\n'),
    };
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

function messageOf(line: string): string {
  return LINE.exec(line)?.[3] ?? line;
}
