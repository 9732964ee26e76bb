// Shares a check's time among its test directories.
import { sum } from 'simple-statistics';
import { finishedCount } from '../results/exit-status.js';
import { readPlan } from '../suite/plan-file.js';
import type { LaterSuite } from './later-workloads.js';
import { type Run, run, type StepOptions } from './steps.js';

/** What the services get before any later workload has had its turn. */
const SHARE_OF_SERVICES = 0.5;
/** In seconds. With less time for a run, and with fewer errdefs, new processes and shortcuts cost more than they save. */
const LEAST_FOR_JOBS = { seconds: 3, errdefs: 32 };

export class FaultTime {
  private left: number;

  constructor(private readonly options: StepOptions) {
    this.left = options.seconds;
  }

  runServices(directory: string, isAlone: boolean): Promise<Run> {
    return this.spend({ directory }, isAlone ? 1 : SHARE_OF_SERVICES, false);
  }

  /** Each gets time by the code that it adds. What one leaves goes to the next, and in the end to any that is unfinished. */
  async runRest(services: Run, later: readonly LaterSuite[]): Promise<Run[]> {
    const runs = [services];
    // Twice the code has less than twice the ways to fail.
    const weights = later.map(({ gain }) => Math.sqrt(gain + 1));
    for (const [index, suite] of later.entries()) {
      if (this.isStopped) break;
      runs.push(await this.spend(suite, (weights[index] ?? 0) / sum(weights.slice(index)), false));
    }
    for (const [index, each] of runs.entries()) {
      const isUnfinished = finishedCount(each.suite) < each.suite.subtests;
      if (isUnfinished && this.left >= 1 && !this.isStopped) runs[index] = await this.spend(each, 1, true);
    }
    return runs;
  }

  private get isStopped(): boolean {
    return this.options.stopSignal().aborted;
  }

  private async spend(
    { directory, workload }: Omit<Run, 'suite'>,
    share: number,
    resume: boolean,
  ): Promise<Run> {
    const seconds = share * Math.max(this.left, 0);
    const isSmall = seconds < LEAST_FOR_JOBS.seconds || readPlan(directory).errdefs < LEAST_FOR_JOBS.errdefs;
    const isBrief = workload !== undefined && isSmall;
    const choice = {
      resume,
      steers: true,
      shortcuts: !isBrief,
      inProcess: this.options.inProcess || isBrief,
    };
    const end = await run(directory, choice, { ...this.options, seconds });
    this.left -= end.seconds;
    return { directory, workload, suite: end.suite };
  }
}
