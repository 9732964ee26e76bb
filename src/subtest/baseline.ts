// The fault-free subtest, with which every other is compared.
import type { Access, Handle } from '../access/access.js';
import {
  addFailure,
  describeFailure,
  type Failure,
  failureKey,
  type Incident,
  type Report,
  type Witnessed,
} from '../injector/incident.js';
import { Injector } from '../injector/injector.js';
import { HarnessError, messageOf } from '../support/errors.js';
import type { Machine } from '../targets/machine.js';
import type { StepSettings } from './instance.js';
import { finishSteps, type StepsEnd, startSteps } from './steps.js';
import { isExcused, isFailureAFinding } from './workload.js';

/** What the driver does with no errdef. */
export interface Baseline {
  /** All that it does wrong. */
  readonly failures: readonly Witnessed<Failure>[];
  /** The `incidentKey` of all that it said and did. None of that is the answer to a fault. */
  readonly incidents: ReadonlySet<string>;
  readonly workload: StepsEnd['workload'];
  /** Infinite where the workload had to be cut short. */
  readonly workloadSeconds: number;
  /** Every handle that it was seen to hold. */
  readonly handles: readonly Handle[];
}

/** Messages may hold times and addresses, which differ from one subtest to the next. */
export function incidentKey(incident: Incident): string {
  if (incident.kind !== 'report') return failureKey(incident);
  return `report ${incident.impact} ${incident.message.replace(/\b[\da-fx]*\d[\da-fx]*\b/gi, '0')}`;
}

/** Runs the fault-free subtest. Rejects where it ends in a way that the machine's device does not explain. */
export async function measureBaseline(
  machine: Machine,
  settings: StepSettings,
  seconds: number,
): Promise<Baseline> {
  const listener = new Listener();
  let reason: string | undefined;
  try {
    const started = await startSteps(machine, settings, listener, { seconds });
    const { handles } = await machine.inspect();
    const end = await finishSteps(machine, settings, started);
    reason = objection(machine, settings, listener, end);
    if (reason === undefined) {
      const failures = (machine.standingFailures ?? []).map(
        (failure): Witnessed<Failure> => ({ ...failure, accesses: [] }),
      );
      for (const failure of listener.failures) addFailure(failures, failure);
      return {
        failures,
        incidents: new Set([...listener.failures, ...listener.reports].map(incidentKey)),
        workload: end.workload,
        workloadSeconds: end.workload === 'cut' ? Infinity : end.workloadSeconds,
        handles: [...handles, ...listener.handles],
      };
    }
  } catch (error) {
    reason = messageOf(error);
  }
  const { driver, instance } = machine.device;
  throw new HarnessError(
    `the fault-free subtest of ${driver} ${instance} failed, so no verdict could be trusted: ${reason}`,
  );
}

function objection(
  machine: Machine,
  settings: StepSettings,
  listener: Listener,
  { complaint }: StepsEnd,
): string | undefined {
  if (settings.under !== undefined) {
    if (listener.failure) return `its first errdef alone fails: ${describeFailure(listener.failure)}`;
    return listener.injections[0]?.fault ? undefined : 'its first errdef never fired; record it again';
  }
  if (machine.isDeviceFaulty) return undefined;
  const [report] = listener.reports;
  const { failure } = listener;
  if (failure) return isFailureAFinding(machine, settings) ? undefined : describeFailure(failure);
  if (report && !machine.mayFailWorkload) return `the driver reported a fault: ${report.message}`;
  return complaint === undefined || isExcused(machine, complaint) ? undefined : complaint;
}

/** Keeps every report and handle too. */
class Listener extends Injector {
  readonly reports: Report[] = [];
  readonly handles = new Set<Handle>();

  override observe(access: Access, handle: Handle): void {
    this.handles.add(handle);
    super.observe(access, handle);
  }

  override notice(incident: Incident): void {
    if (incident.kind !== 'report') super.notice(incident);
    else if (!incident.isRemark) this.reports.push(incident);
  }
}
