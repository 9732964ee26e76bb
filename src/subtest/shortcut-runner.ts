import type { Errdef } from '../errdef/errdef.js';
import { stopsMachine } from '../injector/incident.js';
import { Injector } from '../injector/injector.js';
import type { Machine } from '../targets/machine.js';
import type { Shortcuts } from '../targets/shortcuts.js';
import type { Baseline } from './baseline.js';
import type { StepSettings } from './instance.js';
import type { ServiceEnd } from './service.js';
import { preludeKey, runSteps } from './steps.js';
import { SubtestInjector } from './subtest-injector.js';

/** Leaves room for the last step of a workload, which may begin before its limit and end after it. */
const SPARE_SECONDS = 1;

export interface Injected {
  readonly injector: SubtestInjector;
  readonly end: ServiceEnd;
}

/** Runs subtests with a machine's shortcuts. */
export class ShortcutRunner {
  /** A rehearsal costs a few subtests, so a machine that keeps forgetting waits longer each time. */
  private pause = 1;
  private untilRehearsal = 0;

  constructor(
    private readonly machine: Machine,
    private readonly shortcuts: Shortcuts,
    private readonly settings: StepSettings & { readonly defaultWait: number },
    private readonly baseline: Baseline,
  ) {}

  /** Undefined where the subtest must be run the plain way, which `steps` is. */
  async run(
    errdef: Errdef,
    steps: (injector: SubtestInjector) => Promise<ServiceEnd>,
  ): Promise<Injected | undefined> {
    if (!(await this.isReady())) return undefined;
    const { workload, incidents } = this.baseline;
    const newInjector = (): SubtestInjector => new SubtestInjector(errdef, incidents);
    let injector = newInjector();
    try {
      const end = await this.shortcuts.run(errdef, this.hasUsualSteps(errdef), () => {
        injector = newInjector();
        return steps(injector);
      });
      if (!injector.injection.fault) return undefined;
      if (end !== 'rejoined') return { injector, end };
      return workload === 'cut' ? undefined : { injector, end: { workload, service: 'kept' } };
    } catch (error) {
      if (injector.injection.fault) throw error;
      return undefined;
    }
  }

  /** Whether its `-w` leaves the steps as they were in the fault-free subtest, and they ran to their end there. */
  private hasUsualSteps(errdef: Errdef): boolean {
    const { defaultWait } = this.settings;
    const { maxWait = defaultWait } = errdef;
    const { workload, workloadSeconds } = this.baseline;
    if (workload === 'cut') return false;
    return maxWait === defaultWait || workloadSeconds + SPARE_SECONDS < Math.min(maxWait, defaultWait);
  }

  private async isReady(): Promise<boolean> {
    const { machine, shortcuts, settings, baseline } = this;
    const key = preludeKey(machine, settings);
    if (shortcuts.hasRehearsed(key)) return true;
    if (
      baseline.failures.some((failure) => stopsMachine(failure) || failure.kind === 'hang') ||
      this.untilRehearsal-- > 0
    )
      return false;
    this.pause *= 2;
    this.untilRehearsal = this.pause;
    const steps = async (): Promise<void> => {
      await runSteps(machine, settings, new Injector(), { seconds: settings.defaultWait });
    };
    // An error here may be the shortcut's own. If it is not, the plain way meets it again.
    await shortcuts.rehearse(steps).catch(() => {});
    return shortcuts.hasRehearsed(key);
  }
}
