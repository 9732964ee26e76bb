import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Access, handleName } from '../access/access.js';
import { type AccessLog, MOST_STREAMING_HANDLES } from '../access/log.js';
import { describeFailure, gravestOf } from '../injector/incident.js';
import type { Injection } from '../injector/injection.js';
import { Injector } from '../injector/injector.js';
import type { StepSettings } from '../subtest/instance.js';
import { runSteps } from '../subtest/steps.js';
import { isExcused, isFailureAFinding } from '../subtest/workload.js';
import { HarnessError, InputError } from '../support/errors.js';
import { counted } from '../support/text.js';
import type { DeviceInstance, Machine } from '../targets/machine.js';
import { Trace, type TracedHandle, type TraceInfo } from '../trace/trace.js';

/** Without `-s`, a workload that neither ends nor fills every log is stopped here. */
const DEFAULT_COLLECT_SECONDS = 60;

export class NothingLogged extends InputError {
  /** @param obstacle the driver's last words and what to try, where the cause is not a narrow log */
  constructor(readonly obstacle: readonly string[] = []) {
    const cure = 'widen -a, -r and -l, or give the fixup a workload that reaches them';
    super([`no access was logged: ${cure}`, ...obstacle].join('\n'));
  }
}

/** One instance's logs. */
export interface InstanceLog {
  readonly device: DeviceInstance;
  readonly accesses: readonly Access[];
  readonly handles: readonly TracedHandle[];
  readonly seconds: number;
  readonly workload?: TraceInfo['workload'];
  readonly branches?: TraceInfo['branches'];
  readonly pci?: TraceInfo['pci'];
  readonly obstacle?: Machine['obstacle'] | undefined;
  /** On a faulty device attach is covered, whether or not anyone asked. */
  readonly isDeviceFaulty?: boolean | undefined;
  /** The title of what the driver did wrong with no errdef. */
  readonly failure?: string | undefined;
}

export interface InstanceLogOptions extends StepSettings {
  readonly log: AccessLog;
  readonly collectTime?: number | undefined;
  /** Errdefs that are in force meanwhile. */
  readonly injections?: readonly Injection[];
  /** True ends the logging early, and keeps what there is. */
  readonly isStopped?: () => boolean;
  readonly note: (message: string) => void;
}

export async function recordInstance(machine: Machine, options: InstanceLogOptions): Promise<InstanceLog> {
  const { log, collectTime, injections = [], note } = options;
  const { device } = machine;
  const { wrap, size } = log.settings;
  const name = `${device.driver} ${device.instance}`;
  const injector = new Injector(injections, log);
  const limit = collectTime || (wrap ? Infinity : DEFAULT_COLLECT_SECONDS);
  const room = (): number =>
    log.handleLogs.reduce((total, each) => total + Math.max(each.size - each.seen, 0), 0);

  const { workload, complaint, seconds, workloadStart, workloadSeconds } = await runSteps(
    machine,
    options,
    injector,
    {
      seconds: limit,
      progress: () => (collectTime && wrap ? log.taken : collectTime || size ? -room() : undefined),
      isOver: async () => {
        // The simulator never waits by itself, and signals and other clients need their turn.
        await nextTurn();
        return (
          (options.isStopped?.() ?? false) ||
          (log.isFull && log.handleLogs.some((each) => each.seen > each.size))
        );
      },
    },
  );

  const { failure } = injector;
  const trouble = failure ? describeFailure(failure) : complaint;
  const isExpected = failure ? isFailureAFinding(machine, options) : isExcused(machine, complaint ?? '');
  if (trouble !== undefined && !isExpected && !injector.injections.some(({ fault }) => fault)) {
    throw new HarnessError(`${name} failed while it was recorded, with no fault in force: ${trouble}`);
  }
  const opening = options.under === undefined ? undefined : injector.injections[0];
  if (opening && (failure || !opening.fault))
    throw new InputError(
      `--under needs a fault that the driver survives, and this one ${failure ? `gives: ${failure.title}` : 'never fired'}`,
    );
  const ownFailure =
    (isFailureAFinding(machine, options) ? failure : undefined) ?? gravestOf(machine.standingFailures ?? []);
  if (ownFailure) note(`${name} fails with no errdef, which a run will report: ${ownFailure.title}`);
  if (trouble !== undefined && !(failure && failure === ownFailure))
    note(`${name}: ${isExpected ? 'going on, though ' : ''}${trouble}`);
  if (workload === 'none')
    note(`${name}: the fixup left no workload in the background, so little was logged`);
  if (workload === 'cut' && !collectTime && seconds >= limit)
    note(`${name}: stopped the workload after ${limit} s; -s sets another limit`);

  if (log.passedOver.size > 0 && log.settings.access.includes('dma')) {
    const numbers = [...log.passedOver].sort((a, b) => a - b).join(', ');
    note(`${name}: DMA handles mapped one way only (${numbers}) are logged with -a pio intr dma dma_r dma_w`);
  }

  if (log.hasMissedMappings)
    note(
      `${name}: only the first ${MOST_STREAMING_HANDLES} streaming DMA mappings were logged; -r selects a later one`,
    );

  const handles = log.handleLogs.map(({ handle, seen, size: logSize }): TracedHandle => {
    const missed = Math.max(seen - logSize, 0) || undefined;
    if (missed) {
      const kept = `${wrap ? 'last' : 'first'} ${counted(logSize, 'entry', 'entries')}`;
      note(
        `${name}: the log of ${handleName(handle)} filled before the workload ended, and holds the ${kept}; -c sets its size`,
      );
    }
    const stepping = handle.stepping?.length ? handle.stepping : undefined;
    return { ...handle, stepping, driver: device.driver, instance: device.instance, logSize, missed };
  });
  return {
    device,
    accesses: log.accesses(),
    handles,
    seconds,
    workload: opening
      ? [opening.fault?.accesses.at(-1)?.time ?? 0, workloadStart + workloadSeconds]
      : options.fixup && [workloadStart, workloadStart + workloadSeconds],
    pci: machine.pci,
    obstacle: handles.every(({ kind }) => kind === 'call' && log.types.length > 1)
      ? machine.obstacle
      : undefined,
    isDeviceFaulty: machine.isDeviceFaulty,
    failure: ownFailure?.title,
  };
}

const rounded = (seconds: number): number => Number(seconds.toFixed(6));

export function traceOf(recordings: readonly InstanceLog[], info: Omit<TraceInfo, 'handles'>): Trace {
  const [first, second] = recordings;
  const failed = recordings.find(({ failure }) => failure !== undefined);
  const handles = recordings.flatMap((recording) => recording.handles);
  // A driver may fail before its first access. Replaying that takes a script, and a script takes a handle.
  if (failed && handles.length === 0)
    handles.push({ driver: failed.device.driver, instance: failed.device.instance, kind: 'pio', number: 0 });
  const trace = new Trace({
    ...info,
    coverAttach: recordings.some(({ isDeviceFaulty }) => isDeviceFaulty) || info.coverAttach,
    pci: first?.pci,
    ...(first?.branches?.length && { branches: first.branches }),
    devicePath: second ? undefined : first?.device.path,
    duration: rounded(Math.max(...recordings.map(({ seconds }) => seconds))),
    workload:
      second || !first?.workload ? undefined : [rounded(first.workload[0]), rounded(first.workload[1])],
    failure: failed?.failure,
    handles,
  });
  for (const { device, accesses } of recordings) {
    for (const access of accesses)
      trace.append({ ...access, driver: device.driver, instance: device.instance });
  }
  // Calls alone show that the driver never got to its device.
  if ((trace.length > 0 && !first?.obstacle) || failed) return trace;
  throw new NothingLogged(first?.obstacle);
}
