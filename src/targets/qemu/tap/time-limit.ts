// Every wait is bounded in the guest's time, but a driver can keep its guest at work for hours of the host's.
import { AsyncLocalStorage } from 'node:async_hooks';

const inForce = new AsyncLocalStorage<TimeLimit>();

/** Counts only the time that QEMU runs, so that a slow download or build costs nothing. */
export class TimeLimit {
  private readonly end = new AbortController();
  readonly signal: AbortSignal = this.end.signal;

  /** @param reason what each QEMU then ends with */
  constructor(
    private seconds: number,
    readonly reason: string,
  ) {}

  static get current(): TimeLimit | undefined {
    return inForce.getStore();
  }

  /** The limit holds for all machines that `action` uses, and for no others. */
  during<Value>(action: () => Promise<Value>): Promise<Value> {
    return inForce.run(this, action);
  }

  spend(seconds: number): void {
    this.seconds -= seconds;
    if (this.seconds < 0) this.end.abort();
  }
}
