import { setImmediate as nextTurn } from 'node:timers/promises';
import { unknown } from '../../support/suggest.js';
import { isSameName } from '../../support/text.js';
import type { CommandResult } from '../machine.js';
import type { Kernel } from './kernel.js';
import type { Workload } from './model.js';

/** Signals and the harness's other clients get their turn this often, however busy a driver is. */
const TURN_MS = 20;

/** How a workload's `fail` leaves it, without looking like a crash. */
class GaveUp extends Error {}

/** One running workload. */
export class Task {
  result: CommandResult | undefined;
  wakesAt: number;
  private steps: Iterator<number> | undefined;
  private stdout = '';
  private readonly workload: Workload | undefined;

  constructor(
    private readonly kernel: Kernel,
    private readonly command: readonly string[],
  ) {
    this.wakesAt = kernel.cpu.now;
    const [name = ''] = command;
    const known = Object.keys(kernel.driver.workloads ?? {});
    const key = known.find((candidate) => isSameName(candidate, name));
    this.workload = key === undefined ? undefined : kernel.driver.workloads?.[key];
    if (known.length === 0)
      this.end(2, `${kernel.driver.name} has no workloads: give its driver a "workloads" object`);
    else if (!this.workload) this.end(2, unknown('workload', name, known));
    else if (!kernel.isAttached) this.end(1, 'the instance is offline');
  }

  end(status: number, complaint?: string): CommandResult {
    const stderr = complaint === undefined ? '' : `${this.command[0]}: ${complaint}\n`;
    this.result ??= { status, stdout: this.stdout, stderr };
    return this.result;
  }

  /** Runs it up to its next wait. */
  step(): void {
    const { cpu } = this.kernel;
    cpu.enter('workload', () => {
      try {
        const started = this.steps ?? this.start();
        if (started instanceof Promise) return started;
        this.steps = started?.next ? started : undefined;
        const step = this.steps?.next();
        if (!step || step.done) this.end(0);
        else this.wakesAt = cpu.now + Math.max(step.value || 0, 0);
      } catch (error) {
        if (!(error instanceof GaveUp)) throw error;
        this.end(1, error.message);
      }
      return undefined;
    });
  }

  private start(): ReturnType<Workload> {
    const { driver, dip, device } = this.kernel;
    return this.workload?.call(driver.workloads, {
      dip,
      device,
      args: this.command.slice(1),
      print: (line) => {
        this.stdout += `${line}\n`;
      },
      fail: (reason) => {
        throw new GaveUp(reason);
      },
    });
  }
}

/** Interleaves tasks in virtual time, until all have ended or the clock reaches `deadline`. */
export async function runTasks(kernel: Kernel, tasks: readonly Task[], deadline: number): Promise<void> {
  const { cpu } = kernel;
  await repeat(kernel, () => {
    let next: Task | undefined;
    for (const task of tasks) if (!task.result && (!next || task.wakesAt < next.wakesAt)) next = task;
    if (!next) return false;
    if (cpu.idleTowards(Math.min(next.wakesAt, deadline))) return true;
    if (next.wakesAt > deadline) return false;
    next.step();
    return true;
  });
  if (cpu.halted) for (const task of tasks) task.end(1, 'the machine has halted');
}

/** Lets the device, the interrupts and the timeouts go on until the clock reaches `deadline`. */
export function runIdle(kernel: Kernel, deadline: number): Promise<void> {
  return repeat(kernel, () => kernel.cpu.idleTowards(deadline));
}

/** Takes steps until one gives false, or the machine halts. */
async function repeat(kernel: Kernel, step: () => boolean): Promise<void> {
  const takeTurn = (): boolean => {
    const end = performance.now() + TURN_MS;
    while (!kernel.cpu.halted && step()) if (performance.now() > end) return true;
    return false;
  };
  while (kernel.run(takeTurn)) await nextTurn();
}
