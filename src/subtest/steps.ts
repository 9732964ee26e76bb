import { describeFailure, type Failure } from '../injector/incident.js';
import { Injector } from '../injector/injector.js';
import { HarnessError } from '../support/errors.js';
import type { Machine } from '../targets/target.js';
import { bringUp, coversAttach, type StepSettings, takeDown } from './instance.js';
import {
  awaitWorkload,
  detachAndAttach,
  endOf,
  isExcused,
  type WorkloadEnd,
  type WorkloadLimit,
} from './workload.js';

export { fixupVariables } from './instance.js';

const DEFAULT_CYCLES = 10;

/** Times are the target's, in seconds. */
export interface StepsEnd extends WorkloadEnd {
  /** How long the injector has watched. */
  readonly seconds: number;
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
  let early: Failure | undefined;
  await machine.reset({
    key: preludeKey(machine, settings),
    run: async () => {
      early = await prepare(machine, settings);
    },
  });
  await machine.watch(injector);
  if (early) injector.notice(early);
  const start = machine.now();

  const complaint = coverAttach ? await bringUp(machine, settings) : undefined;
  const workloadStart = machine.now();
  let end = endOf(complaint);
  if (!settings.fixup) {
    const attachesOnce = machine.attachesOnce ?? machine.isDeviceFaulty;
    const later = await detachAndAttach(machine, attachesOnce ? Number(!coverAttach) : DEFAULT_CYCLES, limit);
    end = endOf(complaint ?? later);
  } else if (complaint === undefined) end = await awaitWorkload(machine, limit);
  return { ...end, seconds: machine.now() - start, workloadSeconds: machine.now() - workloadStart };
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
  await machine.stopWorkload();
  const refusal = await takeDown(machine, settings);
  const seconds = end.seconds + machine.now() - start;
  if (refusal === undefined) return { ...end, seconds };
  const isGraver = end.complaint === undefined || isExcused(machine, end.complaint);
  return { ...end, ...endOf(isGraver && !machine.halted ? refusal : (end.complaint ?? refusal)), seconds };
}

/** The steps before the errdef starts. A failure in them is the driver's only where the device is faulty. */
async function prepare(machine: Machine, settings: StepSettings): Promise<Failure | undefined> {
  const injector = new Injector();
  await machine.watch(injector);
  const complaint =
    (await takeDown(machine, settings)) ??
    (coversAttach(machine, settings) ? undefined : await bringUp(machine, settings));
  const { failure } = injector;
  if (failure && !machine.isDeviceFaulty) throw new HarnessError(describeFailure(failure));
  if (complaint !== undefined && !isExcused(machine, complaint)) throw new HarnessError(complaint);
  await machine.watch(undefined);
  return failure;
}
