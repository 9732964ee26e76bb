import { addFailure, type Failure, type Incident } from '../../../injector/incident.js';
import { Routine } from '../diagnose/routine.js';
import type { InjectorLink } from '../tap/injector-link.js';

/** A failure that comes of something unusual in a stand-in's machine, and what that is. */
export type Unusual = Pick<Failure, 'title' | 'needs'>;

/** Tells the injector what the driver says and does wrong, but for what it does with no fault too. */
export class Witness {
  /** Whether the driver has reported lost service. */
  hasLostService = false;
  /** What the driver does wrong with no fault in force, and no injector was told of. */
  readonly standingFailures: Failure[] = [];
  readonly routine = new Routine();

  /**
   * @param unfaulted what a failure before any fault is. Where the device is itself faulty, it is the very thing
   * under test, and is `passed on`. A guest that is still to be booted must have none.
   */
  constructor(
    readonly unfaulted: 'standing' | 'passed on' | 'fatal',
    readonly unusual?: Unusual,
  ) {}

  hear(incident: Incident, { injector, hasFaulted }: InjectorLink, isInSubtest = true): void {
    const isFailure = incident.kind !== 'report';
    if (hasFaulted || (isFailure && this.unfaulted === 'passed on' && isInSubtest && injector)) {
      if (this.routine.has(incident)) return;
      if (!isFailure) this.hasLostService ||= incident.impact === 'lost';
      injector?.notice(incident);
      return;
    }
    if (isFailure) addFailure(this.standingFailures, incident);
    this.routine.add(incident);
  }
}
