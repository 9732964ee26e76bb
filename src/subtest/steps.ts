import { describeFailure } from '../injector/incident.js';
import { Injector } from '../injector/injector.js';
import { HarnessError } from '../support/errors.js';
import type { CommandResult, DeviceInstance, Fixup, FixupCall, Machine } from '../targets/target.js';

const DEFAULT_CYCLES = 10;

/** What recording and every subtest must have in common, so that a logged access comes again. */
export interface StepSettings {
  readonly fixup?: Fixup | undefined;
  readonly coverAttach: boolean;
  readonly host?: FixupCall['host'];
  /** Takes what the fixup prints. */
  readonly onFixupOutput?: (text: string) => void;
}

/** How long the workload goes on. */
export interface WorkloadLimit {
  /** Of the target's time. */
  readonly seconds: number;
  /** Rises while more than ten cycles of detach and attach are of use. */
  progress(): number | undefined;
  /** Asked between cycles, and each second of a fixup's workload. True ends the workload early. */
  isOver?(): Promise<boolean>;
}

interface WorkloadEnd {
  /** `cut` where it was still running at the limit. */
  readonly workload: 'ok' | 'failed' | 'none' | 'cut';
  /** Why it failed. */
  readonly complaint?: string | undefined;
}

export interface StepsEnd extends WorkloadEnd {
  /** How long the injector watched, in the target's time. */
  readonly seconds: number;
}

export function fixupVariables(
  { driver, instance, path }: DeviceInstance,
  configure: boolean,
): Record<string, string> {
  return {
    DRIVER_NAME: driver,
    DRIVER_INSTANCE: String(instance),
    DRIVER_PATH: path,
    DRIVER_CONFIGURE: configure ? '1' : '0',
    DRIVER_UNCONFIGURE: configure ? '0' : '1',
  };
}

/** Brings the instance up afresh, runs the workload under the injector, and takes the instance down. */
export async function runSteps(
  machine: Machine,
  settings: StepSettings,
  injector: Injector,
  limit: WorkloadLimit,
): Promise<StepsEnd> {
  const { fixup, coverAttach } = settings;
  await machine.reset({ key: JSON.stringify([fixup, coverAttach]), run: () => prepare(machine, settings) });
  await machine.watch(injector);
  const start = machine.now();

  const complaint = coverAttach ? await bringUp(machine, settings) : undefined;
  let end: WorkloadEnd = { workload: 'failed', complaint };
  if (!fixup) end = await detachAndAttach(machine, limit, complaint);
  else if (complaint === undefined) end = await awaitWorkload(machine, limit);

  await machine.stopWorkload();
  const refusal = await takeDown(machine, settings);
  if (refusal !== undefined) end = { workload: 'failed', complaint: end.complaint ?? refusal };
  return { ...end, seconds: machine.now() - start };
}

/** The steps before the errdef starts. No fault is in force, so what goes wrong here is no verdict. */
async function prepare(machine: Machine, settings: StepSettings): Promise<void> {
  const injector = new Injector();
  await machine.watch(injector);
  const complaint =
    (await takeDown(machine, settings)) ??
    (settings.coverAttach ? undefined : await bringUp(machine, settings));
  const { failure } = injector;
  if (failure) throw new HarnessError(describeFailure(failure));
  if (complaint !== undefined) throw new HarnessError(complaint);
  await machine.watch(undefined);
}

async function bringUp(machine: Machine, settings: StepSettings): Promise<string | undefined> {
  if (!(await machine.online())) return 'the driver did not attach';
  const result = await callFixup(machine, settings, true);
  if (!result || result.status === 0) return undefined;
  return `the fixup exited with status ${result.status} on DRIVER_CONFIGURE=1\n${result.stdout}${result.stderr}`.trimEnd();
}

/** The fixup's status is ignored here, since it may be undoing what was never done. */
async function takeDown(machine: Machine, settings: StepSettings): Promise<string | undefined> {
  await callFixup(machine, settings, false);
  return (await machine.offline()) ? undefined : 'the driver did not detach';
}

async function callFixup(
  machine: Machine,
  settings: StepSettings,
  configure: boolean,
): Promise<CommandResult | undefined> {
  const { fixup, host } = settings;
  if (!fixup || machine.halted) return undefined;
  const result = await machine.runFixup({
    fixup,
    host,
    variables: fixupVariables(machine.device, configure),
  });
  settings.onFixupOutput?.(result.stdout + result.stderr);
  return result;
}

async function awaitWorkload(machine: Machine, limit: WorkloadLimit): Promise<WorkloadEnd> {
  const slice = limit.isOver ? 1 : limit.seconds;
  for (let left = limit.seconds; left > 0 && !(await limit.isOver?.()); left -= slice) {
    const workload = await machine.runWorkload(Math.min(slice, left));
    if (workload === 'failed')
      return { workload, complaint: `the workload failed\n${machine.complaint ?? ''}`.trimEnd() };
    if (workload !== 'running') return { workload };
  }
  return { workload: 'cut' };
}

/** The workload where there is no fixup. */
async function detachAndAttach(
  machine: Machine,
  limit: WorkloadLimit,
  earlier: string | undefined,
): Promise<WorkloadEnd> {
  const deadline = machine.now() + limit.seconds;
  let complaint = earlier;
  let before: number | undefined;
  for (let cycle = 0; !machine.halted && machine.now() < deadline; cycle++) {
    if (limit.isOver && (await limit.isOver())) break;
    if (cycle >= DEFAULT_CYCLES) {
      const progress = limit.progress();
      if (progress === undefined || progress === before) break;
      before = progress;
    }
    if (!(await machine.offline())) complaint ??= 'the driver did not detach';
    if (!(await machine.online())) complaint ??= 'the driver did not attach';
  }
  return { workload: complaint === undefined ? 'ok' : 'failed', complaint };
}
