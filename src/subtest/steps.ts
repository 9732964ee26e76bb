import { parseErrdef } from '../flags/errdef-line.js';
import { describeFailure, type Failure } from '../injector/incident.js';
import { Injection } from '../injector/injection.js';
import { Injector } from '../injector/injector.js';
import { HarnessError } from '../support/errors.js';
import type { Machine } from '../targets/machine.js';
import { bringUp, coversAttach, type StepSettings, shutDown, takeDown } from './instance.js';
import {
  awaitWorkload,
  detachAndAttach,
  endOf,
  isExcused,
  isFailureAFinding,
  type WorkloadEnd,
  type WorkloadLimit,
} from './workload.js';

export { fixupVariables } from './instance.js';

const DEFAULT_CYCLES = 10;

/** Times are the target's, in seconds. */
export interface StepsEnd extends WorkloadEnd {
  /** How long the injector has watched. */
  readonly seconds: number;
  /** How long after the watch began the workload did, and how long it ran. */
  readonly workloadStart: number;
  readonly workloadSeconds: number;
}

/** Brings the instance up afresh, runs the workload under the injector, and takes the instance down. */
export async function runSteps(
  machine: Machine,
  settings: StepSettings,
  injector: Injector,
  limit: WorkloadLimit,
): Promise<StepsEnd> {
  return finishSteps(machine, settings, await startSteps(machine, settings, injector, limit));
}

/** The steps up to the end of the workload, or to its limit. */
export async function startSteps(
  machine: Machine,
  settings: StepSettings,
  injector: Injector,
  limit: WorkloadLimit,
): Promise<StepsEnd> {
  const coverAttach = coversAttach(machine, settings);
  let early: readonly Failure[] = [];
  await machine.reset({
    key: preludeKey(machine, settings),
    run: async () => {
      early = await prepare(machine, settings);
    },
  });
  if (settings.under !== undefined) injector.precede(new Injection(parseErrdef(settings.under)));
  await machine.watch(injector);
  for (const failure of early) injector.notice(failure);
  const start = machine.now();

  const complaint = coverAttach ? await bringUp(machine, settings) : undefined;
  const workloadStart = machine.now();
  let end = endOf(complaint);
  if (!settings.fixup) {
    // Such a device has no state, so a second attach would only repeat the first.
    const attachesOnce = machine.isDeviceFaulty || machine.mayFailWorkload;
    const later = await detachAndAttach(machine, attachesOnce ? Number(!coverAttach) : DEFAULT_CYCLES, limit);
    end = endOf(complaint ?? later);
  } else if (complaint === undefined) end = await awaitWorkload(machine, limit);
  return {
    ...end,
    seconds: machine.now() - start,
    workloadStart: workloadStart - start,
    workloadSeconds: machine.now() - workloadStart,
  };
}

export function preludeKey(machine: Machine, settings: StepSettings): string {
  return JSON.stringify([settings.fixup, coversAttach(machine, settings)]);
}

export async function finishSteps(
  machine: Machine,
  settings: StepSettings,
  end: StepsEnd,
): Promise<StepsEnd> {
  const start = machine.now();
  const refusal = await shutDown(machine, settings);
  const seconds = end.seconds + machine.now() - start;
  if (refusal === undefined) return { ...end, seconds };
  const isGraver = end.complaint === undefined || isExcused(machine, end.complaint);
  return { ...end, ...endOf(isGraver && !machine.halted ? refusal : (end.complaint ?? refusal)), seconds };
}

/** The steps before the errdef starts. Returns the driver's failures in them. */
async function prepare(machine: Machine, settings: StepSettings): Promise<Failure[]> {
  const injector = new Injector();
  await machine.watch(injector);
  const complaint =
    (await takeDown(machine, settings)) ??
    (coversAttach(machine, settings) ? undefined : await bringUp(machine, settings));
  const { failure } = injector;
  if (failure && !isFailureAFinding(machine, settings)) throw new HarnessError(describeFailure(failure));
  if (!failure && complaint !== undefined && !isExcused(machine, complaint))
    throw new HarnessError(complaint);
  await machine.watch(undefined);
  return injector.failures;
}
