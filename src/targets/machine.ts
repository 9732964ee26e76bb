import type { Handle } from '../access/access.js';
import type { UntakenBranch } from '../access/branch.js';
import type { Errdef } from '../errdef/errdef.js';
import type { Failure, PlaceHint } from '../injector/incident.js';
import type { Injector } from '../injector/injector.js';
import type { PciInfo } from '../trace/pci.js';
import type { CodeMeasurement } from './code.js';
import type { Shortcuts } from './shortcuts.js';

export interface DeviceInstance {
  readonly driver: string;
  readonly instance: number;
  /** Starts `/devices/`. */
  readonly path: string;
}

/** A fixup script with its arguments, or shell text where a hook was edited into more than that. */
export type Fixup = { readonly command: readonly string[] } | { readonly shellText: string };

export interface FixupCall {
  readonly fixup: Fixup;
  /** `DRIVER_PATH` and its kin. */
  readonly variables: Readonly<Record<string, string>>;
  /** Where the user stands, for a fixup that runs on the host. By default, as this process does. */
  readonly host?:
    | { readonly cwd: string; readonly env: Readonly<Record<string, string | undefined>> }
    | undefined;
}

export interface CommandResult {
  readonly status: number;
  readonly stdout: string;
  readonly stderr: string;
}

export interface MachineState {
  /** `down` after a crash, a hang or a report of lost service. */
  readonly state: 'online' | 'offline' | 'down';
  /** Whether a background workload is left to run. */
  readonly busy: boolean;
  readonly handles: readonly Handle[];
}

/** `none` where nothing was left in the background. */
export type WorkloadState = 'running' | 'ok' | 'failed' | 'none';

export interface SourcePlace {
  readonly file: string;
  readonly line: number;
  /** The function that holds the line. It differs from the place's where it was inlined. */
  readonly function?: string | undefined;
  /** For a read of DMA memory, what it reads, where the types tell: `opts1 of struct cp_desc`. */
  readonly field?: string | undefined;
  /** A few lines around it, where the file is at hand. */
  readonly excerpt?: { readonly firstLine: number; readonly lines: readonly string[] } | undefined;
}

/** Steps whose outcome a machine may keep and restore, in place of taking them again. */
export interface Prelude {
  /** The same key promises the same steps. */
  readonly key: string;
  run(): Promise<void>;
}

/** The machine as a whole: its start, its end and its time. */
export interface Lifecycle {
  /** Whether a crash or hang has stopped it. Until `reset`, every call then fails at once. */
  readonly halted: boolean;
  /** Undefined where every subtest takes all its steps. */
  readonly shortcuts: Shortcuts | undefined;
  /** Forgets everything: the instance is online and unwatched, as after boot. Then takes the prelude. */
  reset(prelude?: Prelude): Promise<void>;
  /** Seconds of its own time, from any origin. */
  now(): number;
  /** Lets this much of its time pass, for the driver's own timers. */
  pause(seconds: number): Promise<void>;
  /** Leaves no process or file behind. Safe at any moment, even during another call. */
  close(): Promise<void>;
}

export interface FaultInjection {
  /** Why this machine cannot inject the errdef, if it cannot. */
  refusal(errdef: Errdef): string | undefined;
  /**
   * From now on, accesses and incidents go to this injector. Call it again after any injection is
   * started, stopped or cleared. Access times, and DMA handles that are numbered by first touch,
   * count from the first call after `reset` or after watching undefined.
   */
  watch(injector: Injector | undefined): Promise<void>;
}

export interface InstanceControl {
  readonly device: DeviceInstance;
  /** The device's PCI identity, which a trace keeps. */
  readonly pci: PciInfo | undefined;
  /** Attaches the driver, unless it is attached. False if it is not attached afterwards. */
  online(): Promise<boolean>;
  /** Detaches the driver, unless it is detached. False if it is still attached afterwards. */
  offline(): Promise<boolean>;
  inspect(): Promise<MachineState>;
}

export interface WorkloadControl {
  /** What the last workload that failed had to say. */
  readonly complaint: string;
  /** Runs a fixup to its end. What it leaves in the background is the workload. */
  runFixup(call: FixupCall): Promise<CommandResult>;
  /** Runs a command to its end, or in the background adds it to the workload. */
  exec(command: readonly string[], background: boolean): Promise<CommandResult>;
  /** Lets the workload run until it ends, or for this long. It gets on with its job only in this call. */
  runWorkload(seconds: number): Promise<WorkloadState>;
  stopWorkload(): Promise<void>;
}

/** What may go wrong with no errdef. A machine whose device is always sound has none of these. */
export interface UnfaultedTrouble {
  /** For a driver that made no access: its last words, and the one thing to try next. */
  readonly obstacle?: readonly string[];
  /** Whether the device is bad with no errdef, as a blank stand-in is. The driver may then refuse it. */
  readonly isDeviceFaulty?: boolean;
  /** Whether the workload may fail, as on a replay, which has no DMA. The driver must still attach. */
  readonly mayFailWorkload?: boolean;
  /** Whether the user wrote the device, so that a crash or hang on it is a finding and no error. */
  readonly mayFailUnfaulted?: boolean;
  /** What the driver does wrong where the machine lives on. No injector is told of it. */
  readonly standingFailures?: readonly Failure[];
}

/** What a workload can use of an attached driver. */
export interface Offers {
  /** Its character devices, and the numbers that its code takes for ioctls. */
  readonly devices: readonly string[];
  readonly ioctls: readonly number[];
  /** Its files and directories in procfs and debugfs. */
  readonly files: readonly string[];
  readonly canBeReset: boolean;
  /** Whether unloading it does more than to unregister it. */
  readonly hasExitFunction: boolean;
}

export interface OfferSearch {
  /** Detaches the driver, and looks at what `attach` adds. Undefined where that fails. Only Linux has it. */
  findOffers?(attach: () => Promise<boolean>): Promise<Offers | undefined>;
}

export interface BranchSearch {
  /** Runs steps that log, and gives the branches that other answers would have turned. Only Linux has it. */
  findBranches?<Value>(record: () => Promise<Value>): Promise<[Value, UntakenBranch[]]>;
}

export interface SourceLookup {
  /** The source of an `Access.caller` or a `Failure.place`, where it can be had. */
  locate(place: string, hint?: PlaceHint): Promise<SourcePlace | undefined>;
}

/**
 * One device instance under one driver. Calls come one at a time, and the machine's time passes only
 * within them. What the driver does wrong goes to `Injector.notice` before the call returns and is
 * never thrown; a rejection means that the harness broke, and the next `reset` must mend it.
 */
export type Machine = Lifecycle &
  FaultInjection &
  InstanceControl &
  WorkloadControl &
  UnfaultedTrouble &
  SourceLookup &
  OfferSearch &
  BranchSearch &
  CodeMeasurement;
