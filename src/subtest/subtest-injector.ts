import { kindOf } from '../access/access.js';
import type { Errdef } from '../errdef/errdef.js';
import { cutToWidth } from '../errdef/numbers.js';
import { defaultOperation, masksOf } from '../errdef/operators.js';
import type { Failure, Incident } from '../injector/incident.js';
import { Injection, stopsMachine } from '../injector/injection.js';
import { Injector } from '../injector/injector.js';
import { incidentKey } from './baseline.js';

/** Injects one errdef, and keeps from it what the driver says and does with no errdef too. */
export class SubtestInjector extends Injector {
  readonly injection: Injection;
  /** The crash or hang of the fault-free subtest, if this one met it again. */
  usualFailure: Failure | undefined;
  private seenFaults = 0;
  private faultsAtLift: number | undefined;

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
    if (!fault || hasChanged || errdef.accChk !== 0) return false;
    if (kindOf(fault.type) !== 'pio' || this.seenFaults === this.faults) return true;
    // The target repeated the fault by itself, on values that nobody here saw.
    const { keep, flip } = masksOf(errdef.operation ?? defaultOperation(fault.type));
    return cutToWidth(~keep | flip, fault.accesses.at(-1)?.size ?? 8) === 0n;
  }

  private get faults(): number {
    return this.faultsAtLift ?? this.injection.errdef.failcount - this.injection.failcount;
  }

  /** Ends the faults. What the driver says or does afterwards still counts. */
  lift(): void {
    const { injection } = this;
    this.faultsAtLift = this.faults;
    injection.count = injection.failcount = injection.accChk = 0;
  }

  override notice(incident: Incident): void {
    if (this.usual.size === 0 || !this.usual.has(incidentKey(incident))) super.notice(incident);
    else if (incident.kind !== 'report' && stopsMachine(incident)) this.usualFailure = incident;
  }

  override pio(...access: Parameters<Injector['pio']>): bigint | undefined {
    const { failcount } = this.injection;
    const value = super.pio(...access);
    this.seenFaults += failcount - this.injection.failcount;
    return value;
  }
}
