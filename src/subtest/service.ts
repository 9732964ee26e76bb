// The end of a subtest. Where the workload failed, it finds out whether the driver ever serves again.
import type { Result, Service } from '../results/result.js';
import type { Machine } from '../targets/machine.js';
import type { Baseline } from './baseline.js';
import { bringUp, callFixup, type StepSettings, shutDown } from './instance.js';
import type { StepsEnd } from './steps.js';
import type { SubtestInjector } from './subtest-injector.js';
import { awaitWorkload, detachAndAttach, type WorkloadEnd } from './workload.js';

/** Long enough for a driver's watchdogs, in seconds of the target's time. */
export const RECOVERY_SECONDS = 60;

export interface ServiceSettings extends StepSettings {
  /** For a fixup that fails when it is asked to configure twice in a row. */
  readonly unconfiguresFirst?: boolean;
}

export interface ServiceEnd {
  readonly workload: Result['workload'];
  readonly service: Service;
  /** What went wrong last. */
  readonly complaint?: string | undefined;
  /** Whether the workload was tried again, and failed again. */
  readonly hasFailedTwice?: boolean;
}

export class ServiceCheck {
  constructor(
    private readonly machine: Machine,
    private readonly settings: ServiceSettings,
    private readonly baseline: Baseline,
  ) {}

  /** Takes over where `startSteps` ended, and leaves the instance down. */
  async finish(injector: SubtestInjector, started: StepsEnd): Promise<ServiceEnd> {
    const { machine, settings, baseline } = this;
    const { injection } = injector;
    const hasService = baseline.workload !== 'failed';
    const mayRecover = (): boolean =>
      hasService && injection.fault !== undefined && !injection.failure && !machine.halted;

    const { workload, complaint } = await this.settle(injector, started, mayRecover());
    let end: ServiceEnd = { workload, complaint, service: 'kept' };
    if (workload === 'failed' && mayRecover()) {
      await injector.lift(machine);
      const again = await this.tryAgain();
      end = { ...afterRetry(end, again), hasFailedTwice: again !== undefined };
    } else if (workload === 'failed' && hasService && injection.fault) end = { ...end, service: 'lost' };

    const refusal = await shutDown(machine, settings);
    if (refusal === undefined) return end;
    if (!mayRecover()) {
      const service = injection.failure || machine.halted ? 'lost' : end.service;
      return { ...end, workload: 'failed', service, complaint: end.complaint ?? refusal };
    }
    await injector.lift(machine);
    await machine.pause(RECOVERY_SECONDS);
    return afterRetry(end, await shutDown(machine, settings));
  }

  /** Gives the driver time to recover, and starts the workload afresh. Returns what went wrong. */
  async tryAgain(): Promise<string | undefined> {
    const { machine, settings, baseline } = this;
    await machine.stopWorkload();
    await machine.pause(RECOVERY_SECONDS);
    if (machine.halted) return 'the machine halted';
    if (!settings.fixup) return detachAndAttach(machine, 1, { seconds: Infinity });

    if (settings.unconfiguresFirst) await callFixup(machine, settings, false);
    const complaint = await bringUp(machine, settings);
    if (complaint !== undefined) return complaint;
    const isEndless = baseline.workloadSeconds === Infinity;
    const seconds = RECOVERY_SECONDS + (isEndless ? 0 : 2 * baseline.workloadSeconds);
    const end = await awaitWorkload(machine, { seconds });
    return end.workload === 'cut' && !isEndless ? stuckAfter(seconds) : end.complaint;
  }

  /** A workload that was cut is stuck once it has had twice its usual time. Until then it is only long. */
  private async settle(
    injector: SubtestInjector,
    started: StepsEnd,
    mayGoOn: boolean,
  ): Promise<Omit<ServiceEnd, 'service'>> {
    const allowed = 2 * this.baseline.workloadSeconds;
    const left = allowed - started.workloadSeconds;
    let end: WorkloadEnd = started;
    if (end.workload === 'cut' && (left > 0 || !injector.injection.fault)) {
      if (!mayGoOn || allowed === Infinity) return { workload: 'ok' };
      await injector.lift(this.machine);
      end = await awaitWorkload(this.machine, { seconds: left });
    }
    if (end.workload !== 'cut') return { workload: end.workload, complaint: end.complaint };
    return { workload: 'failed', complaint: stuckAfter(Math.max(allowed, started.workloadSeconds)) };
  }
}

function afterRetry(before: ServiceEnd, complaint: string | undefined): ServiceEnd {
  const service = complaint === undefined && before.service !== 'lost' ? 'recovered' : 'lost';
  return { ...before, workload: 'failed', service, complaint: complaint ?? before.complaint };
}

function stuckAfter(seconds: number): string {
  return `the workload was stuck\nIt had not ended after ${Math.ceil(seconds)} s.`;
}
