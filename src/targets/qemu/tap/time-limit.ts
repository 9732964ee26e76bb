// Every wait is bounded in the guest's time, but a driver can keep its guest at work for hours of the host's.
import { AsyncLocalStorage } from 'node:async_hooks';

const inForce = new AsyncLocalStorage<TimeLimit>();

/** Counts only the time that QEMU runs, so that a slow download or build costs nothing. */
export class TimeLimit {
  private readonly outer = TimeLimit.current;
  private readonly end = new AbortController();
  readonly signal: AbortSignal = AbortSignal.any([
    this.end.signal,
    ...(this.outer ? [this.outer.signal] : []),
  ]);

  /** @param reason what each QEMU then ends with, and the signal's reason */
  constructor(
    private seconds: number,
    private readonly reason: string,
  ) {}

  static get current(): TimeLimit | undefined {
    return inForce.getStore();
  }

  /** The limit holds for all machines that `action` uses, and for no others. One that is made meanwhile lies within it. */
  during<Value>(action: () => Promise<Value>): Promise<Value> {
    return inForce.run(this, action);
  }

  spend(seconds: number): void {
    this.seconds -= seconds;
    if (this.seconds < 0) this.end.abort(this.reason);
    this.outer?.spend(seconds);
  }
}
