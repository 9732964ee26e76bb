import type { Errdef } from '../errdef/errdef.js';
import { gravestOf } from '../injector/incident.js';
import { Injector } from '../injector/injector.js';
import { isFailure, type Outcome, type Result, type Service } from '../results/result.js';
import type { Machine } from '../targets/machine.js';
import { type Baseline, measureBaseline } from './baseline.js';
import type { StepSettings } from './instance.js';
import { failureOutcome, judge } from './judge.js';
import { locateFailures } from './locate-failures.js';
import { ServiceCheck, type ServiceEnd } from './service.js';
import { type Injected, ShortcutRunner } from './shortcut-runner.js';
import { finishSteps, runSteps, startSteps } from './steps.js';
import { SubtestInjector } from './subtest-injector.js';

export interface SubtestSettings extends StepSettings {
  /** The `-w` of the fault-free subtest, and of an errdef without one. */
  readonly defaultWait: number;
  readonly judgesOutages: boolean;
  /** Whether a fault that changes nothing is judged like any other. */
  readonly judgesNoOps: boolean;
  readonly takesShortcuts?: boolean | undefined;
}

export interface SubtestEnd {
  readonly outcome: Outcome;
  readonly workload: Result['workload'];
  readonly service: Service;
  /** The target's console, after a failure. */
  readonly console?: string | undefined;
}

/** For a subtest that never came to run its workload. */
export function unrun(verdict: 'skipped' | 'error', reason: string): SubtestEnd {
  return { outcome: { verdict, reason }, workload: 'none', service: 'kept' };
}

/** A machine and settings that have been through the fault-free subtest, so that verdicts on them mean something. */
export class SubtestRunner {
  /** By `unconfiguresFirst`: what goes wrong where the workload is tried again with no fault at all. */
  private readonly retryComplaints = new Map<boolean, string | undefined>();
  private readonly shortcuts: ShortcutRunner | undefined;

  private constructor(
    readonly machine: Machine,
    private readonly settings: SubtestSettings,
    readonly baseline: Baseline,
  ) {
    const shortcuts = settings.takesShortcuts && settings.under === undefined ? machine.shortcuts : undefined;
    this.shortcuts = shortcuts && new ShortcutRunner(machine, shortcuts, settings, baseline);
  }

  static async prove(machine: Machine, settings: SubtestSettings): Promise<SubtestRunner> {
    return new SubtestRunner(
      machine,
      settings,
      await measureBaseline(machine, settings, settings.defaultWait),
    );
  }

  /** How the fault-free subtest ended. Unless the driver failed, there was nothing to trigger. */
  async faultFreeEnd(): Promise<SubtestEnd> {
    const { failures, workload } = this.baseline;
    const failure = gravestOf(failures);
    return {
      outcome: failure
        ? await locateFailures(this.machine, failureOutcome(failure), failures)
        : { verdict: 'not-triggered' },
      workload: workload === 'cut' ? 'ok' : workload,
      service: workload === 'failed' ? 'lost' : 'kept',
      console: failures.at(-1)?.console,
    };
  }

  /** Takes the fault-free subtest's steps once more, for an injector that listens. */
  async runFaultFree(injector: Injector): Promise<void> {
    await runSteps(this.machine, this.settings, injector, { seconds: this.settings.defaultWait });
  }

  /** @param afterSteps may look at the machine as the subtest has left it. Its last call is the one that counts. */
  async run(errdef: Errdef, afterSteps?: () => Promise<void>): Promise<SubtestEnd> {
    const reason = this.machine.refusal(errdef);
    if (reason !== undefined) return unrun('skipped', reason);

    // A second failure is the fault's doing only if the same steps succeed where there was no fault.
    for (let unconfiguresFirst = this.retryComplaints.get(false) !== undefined; ; unconfiguresFirst = true) {
      const { injector, end } = await this.inject(errdef, unconfiguresFirst);
      await afterSteps?.();
      const concluded = await this.conclude(injector, end);
      const doubt = end.hasFailedTwice ? await this.retryComplaint(unconfiguresFirst) : undefined;
      if (doubt !== undefined && !unconfiguresFirst) continue;
      if (doubt === undefined || !isFailure(concluded.outcome)) return concluded;
      const why = `service cannot be judged, since a second workload fails with no errdef too: ${doubt}`;
      return { ...concluded, outcome: { verdict: 'error', reason: why } };
    }
  }

  private async inject(errdef: Errdef, unconfiguresFirst: boolean): Promise<Injected> {
    const steps = (injector: SubtestInjector): Promise<ServiceEnd> =>
      this.takeSteps(injector, unconfiguresFirst);
    const quick = await this.shortcuts?.run(errdef, steps);
    if (quick) return quick;
    const injector = new SubtestInjector(errdef, this.baseline.incidents);
    return { injector, end: await steps(injector) };
  }

  private async takeSteps(injector: SubtestInjector, unconfiguresFirst: boolean): Promise<ServiceEnd> {
    const { injection } = injector;
    const started = await startSteps(this.machine, this.settings, injector, {
      seconds: injection.errdef.maxWait ?? this.settings.defaultWait,
      progress: () => (injection.fault ? undefined : injection.errdef.count - injection.count),
    });
    return this.serviceCheck(unconfiguresFirst).finish(injector, started);
  }

  private async conclude(injector: SubtestInjector, end: ServiceEnd): Promise<SubtestEnd> {
    const { injection, usualFailure } = injector;
    const { workload, service, complaint } = end;
    const { judgesOutages, judgesNoOps } = this.settings;
    // With no fault, this subtest was the fault-free one over again, and should have ended as that did.
    if (
      workload === 'failed' &&
      this.baseline.workload !== 'failed' &&
      !injection.fault &&
      !injection.failure
    ) {
      return {
        outcome: { verdict: 'error', reason: `the fault never fired, yet ${complaint}` },
        workload,
        service,
      };
    }
    const outcome = judge(injection, {
      lastingComplaint: judgesOutages && service === 'lost' ? complaint : undefined,
      usualFailure,
      changedNothing: !judgesNoOps && injector.changedNothing,
    });
    const console = injection.failures.at(-1)?.console;
    return {
      outcome: isFailure(outcome) ? await locateFailures(this.machine, outcome, injection.failures) : outcome,
      workload,
      service,
      console,
    };
  }

  private async retryComplaint(unconfiguresFirst: boolean): Promise<string | undefined> {
    const { machine, settings, retryComplaints } = this;
    if (!retryComplaints.has(unconfiguresFirst)) {
      const started = await startSteps(machine, settings, new Injector(), { seconds: settings.defaultWait });
      const complaint = await this.serviceCheck(unconfiguresFirst).tryAgain();
      await finishSteps(machine, settings, started);
      retryComplaints.set(unconfiguresFirst, complaint);
    }
    return retryComplaints.get(unconfiguresFirst);
  }

  private serviceCheck(unconfiguresFirst: boolean): ServiceCheck {
    return new ServiceCheck(this.machine, { ...this.settings, unconfiguresFirst }, this.baseline);
  }
}
