import { unknown } from '../../support/suggest.js';
import type { CommandResult } from '../target.js';
import type { Kernel } from './kernel.js';
import type { Workload } from './model.js';

/** How a workload's `fail` leaves it, without looking like a crash. */
class GaveUp extends Error {}

/** One running workload. */
export class Task {
  result: CommandResult | undefined;
  wakesAt: number;
  private steps: Iterator<number> | undefined;
  private stdout = '';

  constructor(
    private readonly kernel: Kernel,
    private readonly command: readonly string[],
  ) {
    this.wakesAt = kernel.cpu.now;
    const [name = ''] = command;
    const known = Object.keys(kernel.driver.workloads ?? {});
    if (known.length === 0)
      this.end(2, `${kernel.driver.name} has no workloads: give its driver a "workloads" object`);
    else if (!known.includes(name)) this.end(2, unknown('workload', name, known));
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
    const [name = '', ...args] = this.command;
    return driver.workloads?.[name]?.({
      dip,
      device,
      args,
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
export function runTasks(kernel: Kernel, tasks: readonly Task[], deadline: number): void {
  const { cpu } = kernel;
  kernel.run(() => {
    while (!cpu.halted) {
      let next: Task | undefined;
      for (const task of tasks) if (!task.result && (!next || task.wakesAt < next.wakesAt)) next = task;
      if (!next) return;
      cpu.idleUntil(Math.min(next.wakesAt, deadline));
      if (next.wakesAt > deadline) return;
      next.step();
    }
    for (const task of tasks) task.end(1, 'the machine has halted');
  });
}
