import type { Failure } from '../../injector/incident.js';
import { Injector } from '../../injector/injector.js';
import { HarnessError, messageOf } from '../../support/errors.js';
import { type Backtrace, stackHere } from './backtrace.js';
import type { Frame } from './source-index.js';
import { TimerQueue } from './timer-queue.js';

export const SECOND = 1_000_000;
/** One call into the driver has hung once it spins, blocks or loops beyond these. */
const SPIN_LIMIT = 5 * SECOND;
const BLOCK_LIMIT = 120 * SECOND;
export const ITERATION_LIMIT = 50_000_000;

export type Context = 'attach' | 'detach' | 'workload' | 'interrupt' | 'timeout' | 'error handler';

/** Tells where in the user's source things happen. */
export interface Tracer {
  /** The module's code sets this just before each call that it makes. */
  readonly latestCall: { position: number };
  frameAt(position: number): Frame | undefined;
  backtrace(error: unknown): Backtrace;
}

/** Unwinds the driver's stack once the machine has stopped. */
const HALT = new Error('the machine has halted');

/** Runs driver and model code in virtual time, and contains whatever that code does. */
export class Cpu {
  /** Microseconds since boot. */
  now = 0;
  injector = new Injector();
  context: Context | undefined;
  halted = false;
  /** The device's own events, which go on whatever the driver does. */
  readonly hardware = new TimerQueue();
  /** Interrupts and timeouts, which wait until the driver returns or sleeps. So drivers need no locks. */
  readonly software = new TimerQueue();

  private spinDeadline = Infinity;
  private blockDeadline = Infinity;
  private iterations = 0;
  /** Undefined outside the model. Its loops are counted apart, so that neither is blamed for the other. */
  private modelIterations: number | undefined;
  private brokenModel: HarnessError | undefined;

  constructor(private readonly tracer: Tracer) {}

  /** Within a function of the DDI, where the driver called it. */
  get caller(): Frame | undefined {
    return this.tracer.frameAt(this.tracer.latestCall.position);
  }

  get isInModel(): boolean {
    return this.modelIterations !== undefined;
  }

  /** Calls the driver. Gives undefined if the machine halts. */
  enter<Value>(context: Context, entryPoint: () => Value): Value | undefined {
    if (this.halted) return undefined;
    const outer = this.context;
    const { position } = this.tracer.latestCall;
    if (outer === undefined) {
      this.iterations = 0;
      this.blockDeadline = this.now + BLOCK_LIMIT;
      this.spinDeadline = this.now + SPIN_LIMIT;
    }
    this.context = context;
    try {
      this.spin(1);
      const value = entryPoint();
      if (value instanceof Promise) {
        value.catch(() => {});
        this.panic('an entry point is async', 'Drivers are synchronous: wait with delay or drv_usecwait.');
      }
      return this.halted ? undefined : value;
    } catch (error) {
      if (!this.halted) this.halt('crash', titleOf(error), messageOf(error), error);
      return undefined;
    } finally {
      this.context = outer;
      this.tracer.latestCall.position = position;
    }
  }

  /** Calls the device model. Its mistakes are not the driver's, so they are errors of the harness. */
  inModel<Value>(action: () => Value): Value {
    const outer = this.modelIterations;
    const { position } = this.tracer.latestCall;
    this.modelIterations = 0;
    try {
      return action();
    } catch (error) {
      const { lines } = this.tracer.backtrace(error);
      this.brokenModel ??= new HarnessError(
        [`the device model failed: ${messageOf(error)}`, ...lines].join('\n'),
      );
      this.halted = true;
      throw this.brokenModel;
    } finally {
      this.modelIterations = outer;
      this.tracer.latestCall.position = position;
    }
  }

  /** Throws what the model threw, even if the driver caught it on the way. */
  checkModel(): void {
    if (this.brokenModel) throw this.brokenModel;
  }

  /** Stops the machine for a misuse of the DDI. */
  panic(title: string, detail: string = title): never {
    this.stop('crash', title, detail);
  }

  /** Stops driver code that caught the halt and went on. */
  checkRunning(): void {
    if (this.halted) throw HALT;
  }

  /** The loader puts a call to this in every loop, so that no loop can run for ever. */
  iterate(): void {
    this.checkRunning();
    if (this.modelIterations !== undefined) {
      if (++this.modelIterations > ITERATION_LIMIT) throw new Error('it loops for ever');
    } else if (++this.iterations > ITERATION_LIMIT) {
      this.stop(
        'hang',
        'endless loop',
        `${this.context} was still looping after ${ITERATION_LIMIT} iterations`,
      );
    } else this.checkSpin(0);
  }

  checkSpin(microseconds: number): void {
    if (this.now + microseconds <= this.spinDeadline) return;
    this.stop('hang', 'endless poll', `${this.context} kept the processor for over ${SPIN_LIMIT / SECOND} s`);
  }

  /** Passes time with the processor busy. */
  spin(microseconds: number): void {
    const until = this.now + microseconds;
    while (this.hardware.next <= until) this.runNext(this.hardware);
    this.now = until;
  }

  /** Passes time with the driver blocked. */
  sleep(microseconds: number): void {
    if (this.now + microseconds > this.blockDeadline) {
      this.stop('hang', 'endless wait', `${this.context} was blocked for over ${BLOCK_LIMIT / SECOND} s`);
    }
    const until = this.now + microseconds;
    while (this.idleTowards(until));
    this.checkRunning();
    this.spinDeadline = this.now + SPIN_LIMIT;
  }

  /** Runs the next event that is due by `time`. With none left it moves the clock there, and gives false. */
  idleTowards(time: number): boolean {
    const queue = this.hardware.next <= this.software.next ? this.hardware : this.software;
    if (this.halted || queue.next > time || queue.next === Infinity) {
      this.now = Math.max(this.now, time);
      return false;
    }
    this.spinDeadline = Math.max(this.now, queue.next) + SPIN_LIMIT;
    this.runNext(queue);
    return true;
  }

  private runNext(queue: TimerQueue): void {
    this.now = Math.max(this.now, queue.next);
    queue.runNext();
  }

  private stop(kind: Failure['kind'], title: string, detail: string): never {
    if (!this.halted) this.halt(kind, title, detail, stackHere());
    throw HALT;
  }

  private halt(kind: Failure['kind'], title: string, detail: string, thrown: unknown): void {
    const { innermost, place, lines } = this.tracer.backtrace(thrown);
    this.halted = true;
    this.injector.notice({
      kind,
      title: `${title} in ${innermost ?? this.context}`,
      detail: [detail, ...lines].join('\n'),
      place,
    });
  }
}

function titleOf(error: unknown): string {
  const [firstLine = ''] = messageOf(error).split('\n');
  return `${error instanceof Error ? error.name : 'throw'}: ${withoutNumbers(firstLine)}`;
}

/** Corrupted values find their way into messages, and must not split one bug into many. */
function withoutNumbers(message: string): string {
  return message.replace(/-?\b(0x[\da-f]+|\d+)\b/gi, 'N');
}
