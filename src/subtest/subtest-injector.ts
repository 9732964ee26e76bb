import type { Errdef } from '../errdef/errdef.js';
import { type Failure, type Incident, stopsMachine } from '../injector/incident.js';
import { Injection } from '../injector/injection.js';
import { Injector } from '../injector/injector.js';
import type { FaultInjection } from '../targets/machine.js';
import { incidentKey } from './baseline.js';

/** Injects one errdef, and keeps from it what the driver says and does with no errdef too. */
export class SubtestInjector extends Injector {
  readonly injection: Injection;
  /** The crash or hang of the fault-free subtest, if this one met it again. */
  usualFailure: Failure | undefined;

  constructor(
    errdef: Errdef,
    private readonly usual: ReadonlySet<string>,
  ) {
    const injection = new Injection(errdef);
    super([injection]);
    this.injection = injection;
    injection.active = true;
  }

  /** Whether the errdef fired, and yet driver and device saw just what they would have seen without it. */
  get changedNothing(): boolean {
    const { errdef, fault, hasChanged } = this.injection;
    return fault !== undefined && !hasChanged && errdef.accChk === 0;
  }

  /** Ends the faults. What the driver says or does afterwards still counts. */
  async lift(machine: FaultInjection): Promise<void> {
    const { injection } = this;
    injection.count = injection.failcount = injection.accChk = 0;
    // The machine must see it stopped, to give back an interrupt line that it holds low.
    injection.active = false;
    await machine.watch(this);
    injection.active = true;
  }

  override notice(incident: Incident): void {
    if (this.usual.size === 0 || !this.usual.has(incidentKey(incident))) super.notice(incident);
    else if (incident.kind !== 'report' && stopsMachine(incident)) this.usualFailure = incident;
  }
}
