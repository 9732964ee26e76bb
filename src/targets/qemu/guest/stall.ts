import type { KernelFailure } from '../diagnose/describe-dump.js';
import type { Question } from '../tap/wire.js';

/** Guest seconds that a lock-up gets to end by itself, once it has been called. */
const PATIENCE_SECONDS = 150;
/** The tap gives a sign of life after a fixed amount of the guest's work, so this bounds the host's time too. */
const PATIENCE_SIGNS = 12;

/** A lock-up that is being waited out. It is a failure either way, but a poll that gives up late is another bug than one that never does. */
export class Stall {
  readonly calledAt: number;
  readonly deadline: number;
  /** The first dump, if the kernel's watchdog found the lock-up before we did. */
  failure: KernelFailure | undefined;
  private signs = 0;

  /**
   * @param began the guest time since which the agent has been late
   * @param since `KernelTap.countBlocks` as it was called
   * @param sighting the lock-up as the running stack showed it then
   */
  constructor(
    called: Question,
    private readonly began: number,
    readonly since: bigint,
    readonly sighting: KernelFailure,
  ) {
    this.calledAt = called.time;
    this.deadline = called.time + PATIENCE_SECONDS;
  }

  /** Takes each question. False once the wait has cost enough. */
  goesOn({ kind }: Question): boolean {
    if (kind === 'batch') this.signs++;
    return this.signs < PATIENCE_SIGNS;
  }

  /** The failure, now that the processor is free again. */
  ended({ time }: Question): KernelFailure {
    const failure = this.failure ?? this.sighting;
    const { title, formerTitle = title, detail } = failure;
    const end = `It ended by itself, within ${Math.ceil(time - this.began)} s.`;
    return {
      ...failure,
      title: `temporary ${title}`,
      formerTitle,
      detail: `${detail}\n${end}`,
      isSurvived: true,
    };
  }
}
