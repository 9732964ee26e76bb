import type { Errdef } from '../errdef/errdef.js';
import { describeFailure, type Incident, type Report } from '../injector/incident.js';
import { Injection } from '../injector/injection.js';
import { Injector } from '../injector/injector.js';
import type { Outcome, Result } from '../results/result.js';
import { HarnessError, messageOf } from '../support/errors.js';
import type { Machine } from '../targets/target.js';
import { judge } from './judge.js';
import { runSteps, type StepSettings } from './steps.js';

export interface SubtestEnd {
  readonly outcome: Outcome;
  readonly workload: Result['workload'];
  /** The target's console, after a failure. */
  readonly console?: string | undefined;
}

/** A machine and settings that have passed the fault-free subtest, so that verdicts on them mean something. */
export class SubtestRunner {
  private constructor(
    private readonly machine: Machine,
    private readonly settings: StepSettings,
    private readonly defaultWait: number,
    /** How long the fault-free subtest took, unless its workload had to be cut short. */
    private readonly usualSeconds: number,
  ) {}

  static async prove(machine: Machine, settings: StepSettings, defaultWait: number): Promise<SubtestRunner> {
    const listener = new ReportListener();
    let reason: string | undefined;
    try {
      const { workload, complaint, seconds } = await runSteps(machine, settings, listener, {
        seconds: defaultWait,
        progress: () => undefined,
      });
      const { failure, report } = listener;
      if (failure) reason = describeFailure(failure);
      else if (report) reason = `the driver reported a fault: ${report.message}`;
      else if (workload === 'failed') reason = complaint;
      else return new SubtestRunner(machine, settings, defaultWait, workload === 'cut' ? Infinity : seconds);
    } catch (error) {
      reason = messageOf(error);
    }
    const { driver, instance } = machine.device;
    throw new HarnessError(
      `the fault-free subtest of ${driver} ${instance} failed, so no verdict could be trusted: ${reason}`,
    );
  }

  async run(errdef: Errdef): Promise<SubtestEnd> {
    const reason = this.machine.refusal(errdef);
    if (reason !== undefined) return { outcome: { verdict: 'skipped', reason }, workload: 'none' };

    const injection = new Injection(errdef);
    injection.active = true;
    const seconds = errdef.maxWait ?? this.defaultWait;
    const progress = (): number | undefined => (injection.fault ? undefined : errdef.count - injection.count);
    const { workload, complaint } = await runSteps(this.machine, this.settings, new Injector([injection]), {
      seconds,
      progress,
    });

    // With no fault, this subtest was the fault-free one over again, and should have passed as that did.
    if (workload === 'failed' && !injection.fault && !injection.failure) {
      return { outcome: { verdict: 'error', reason: `the fault never fired, yet ${complaint}` }, workload };
    }
    // A workload that is cut at twice its usual length was stuck. One that is cut earlier was only long.
    const ifCut = seconds >= 2 * this.usualSeconds ? 'failed' : 'ok';
    return {
      outcome: judge(injection),
      workload: workload === 'cut' ? ifCut : workload,
      console: injection.failure?.console,
    };
  }
}

/** Watches the fault-free subtest. A report there would pass for the answer to every fault. */
class ReportListener extends Injector {
  report: Report | undefined;

  override notice(incident: Incident): void {
    if (incident.kind === 'report') this.report ??= incident;
    super.notice(incident);
  }
}
