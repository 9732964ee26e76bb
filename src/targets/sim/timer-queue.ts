export interface Timer {
  readonly at: number;
  readonly action: () => void;
}

/** Actions in the order of their times, and of their making where times are equal. */
export class TimerQueue {
  /** The time of the first action. */
  next = Infinity;
  private readonly timers: Timer[] = [];

  add(at: number, action: () => void): Timer {
    const timer = { at, action };
    this.timers.splice(this.timers.findLastIndex((other) => other.at <= at) + 1, 0, timer);
    this.next = Math.min(this.next, at);
    return timer;
  }

  /** False if it has run or was cancelled already. */
  cancel(timer: Timer): boolean {
    const index = this.timers.indexOf(timer);
    if (index < 0) return false;
    this.timers.splice(index, 1);
    this.next = this.timers[0]?.at ?? Infinity;
    return true;
  }

  runNext(): void {
    const timer = this.timers.shift();
    this.next = this.timers[0]?.at ?? Infinity;
    timer?.action();
  }
}
