// Shares a check's time among its test directories.
import { mean, sum } from 'simple-statistics';
import { finishedCount } from '../results/exit-status.js';
import { readPlan } from '../suite/plan-file.js';
import type { LaterSuite } from './later-workloads.js';
import { type Run, run, type StepOptions } from './steps.js';

/** What the services get before any later workload has had its turn. */
const SHARE_OF_SERVICES = 1 / 3;
/** What the faults get on a host so slow that the other steps would leave them nothing. */
const LEAST_SHARE = 0.4;
/** In seconds. With less time for a run, and with fewer errdefs, new processes and shortcuts cost more than they save. */
const LEAST_FOR_JOBS = { seconds: 3, errdefs: 32 };

export class FaultTime {
  private readonly began = Date.now();
  private onFaults = 0;
  /** For each run so far, the seconds before its first fault. */
  private readonly startUps: number[] = [];

  constructor(private readonly options: StepOptions) {}

  /** Whether twice the time has passed. */
  get isFarOver(): boolean {
    return this.passed > 2 * this.options.seconds;
  }

  runServices(directory: string, isAlone: boolean): Promise<Run> {
    return this.spend({ directory }, (isAlone ? 1 : SHARE_OF_SERVICES) * this.left(0), false);
  }

  /** Each gets time by the code that it adds. What one leaves goes to the next, and in the end to any that is unfinished. */
  async runRest(services: Run, later: readonly LaterSuite[]): Promise<Run[]> {
    const runs = [services];
    // Twice the code has less than twice the ways to fail.
    const weights = later.map(({ gain }) => Math.sqrt(gain + 1));
    for (const [index, suite] of later.entries()) {
      if (this.isStopped) break;
      const share = (weights[index] ?? 0) / sum(weights.slice(index));
      runs.push(await this.spend(suite, share * this.left(later.length - index), false));
    }
    for (const [index, each] of runs.entries()) {
      const isUnfinished = finishedCount(each.suite) < each.suite.subtests;
      if (isUnfinished && this.left(1) >= 1 && !this.isStopped)
        runs[index] = await this.spend(each, this.left(1), true);
    }
    return runs;
  }

  /** The seconds for faults, where so many runs have yet to start. Recording and starting count against the time too. */
  private left(runs: number): number {
    const { seconds } = this.options;
    const reserved = runs > 0 ? runs * mean(this.startUps) : 0;
    return Math.max(seconds - this.passed - reserved, LEAST_SHARE * seconds - this.onFaults, 0);
  }

  private get passed(): number {
    return (Date.now() - this.began) / 1000;
  }

  private get isStopped(): boolean {
    return this.options.stopSignal().aborted;
  }

  private async spend(
    { directory, workload }: Omit<Run, 'suite'>,
    seconds: number,
    resume: boolean,
  ): Promise<Run> {
    const began = Date.now();
    const isSmall = seconds < LEAST_FOR_JOBS.seconds || readPlan(directory).errdefs < LEAST_FOR_JOBS.errdefs;
    const isBrief = workload !== undefined && isSmall;
    const choice = {
      resume,
      steers: true,
      shortcuts: !isBrief,
      inProcess: this.options.inProcess || this.options.jobs === 1 || isBrief,
    };
    const end = await run(directory, choice, { ...this.options, seconds });
    this.onFaults += end.seconds;
    this.startUps.push((Date.now() - began) / 1000 - end.seconds);
    return { directory, workload, suite: end.suite };
  }
}
