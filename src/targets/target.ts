import type { Handle } from '../access/access.js';
import type { Errdef } from '../errdef/errdef.js';
import type { Failure } from '../injector/incident.js';
import type { Injector } from '../injector/injector.js';
import type { PciInfo } from '../trace/pci.js';

export interface DeviceInstance {
  readonly driver: string;
  readonly instance: number;
  /** Starts `/devices/`. */
  readonly path: string;
}

/** What the rest of the harness must know of a target in order to plan for it. */
export interface Capabilities {
  /** Whether drivers check their access and DMA handles, so that `-f` has something to fail. */
  readonly hasHandleChecks: boolean;
  /** Whether `Machine.inspect` lists DMA handles before their first transfer. */
  readonly seesDmaMappings: boolean;
  /** Whether a fixup runs inside the machine, and not on the host. */
  readonly runsFixupInGuest: boolean;
}

/** Something that a kind of target needs of the host, as `th doctor` lists it. */
export interface HostCheck {
  readonly what: string;
  /** Undefined where it is missing. */
  readonly found: string | undefined;
  readonly cure: string;
  readonly isOptional?: boolean;
}

/** A back end, as `kinds.ts` registers it. Most commands load every kind, so its methods import on demand. */
export interface TargetKind {
  readonly title: string;
  readonly capabilities: Capabilities;
  /** Whether a target file is of this kind. It must not run the file, which a stranger's trace may name. */
  claims?(file: string): boolean;
  /** The path is absolute. Only the simulator is opened without one. */
  open(file: string | undefined, options: TargetOptions): Promise<Target>;
  /** What this host has and lacks, for one target file or for the kind at large. */
  checkHost(file: string | undefined): Promise<HostCheck[]>;
}

/** An opened target file. Opening one boots nothing. */
export interface Target {
  readonly devices: readonly DeviceInstance[];
  /**
   * A private machine with that one device in it, as after `Machine.reset`.
   * @param options `willReset` promises that the first call is `reset`, so the target may leave out its own
   */
  boot(device: DeviceInstance, options?: { readonly willReset?: boolean }): Promise<Machine>;
}

export interface TargetOptions {
  /** Takes progress and warnings, a line at a time. */
  readonly note: (message: string) => void;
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
  /** A few lines around it, where the file is at hand. */
  readonly excerpt?: { readonly firstLine: number; readonly lines: readonly string[] } | undefined;
}

/** Steps whose outcome a machine may keep and restore, in place of taking them again. */
export interface Prelude {
  /** The same key promises the same steps. */
  readonly key: string;
  run(): Promise<void>;
}

/** Ways to spare a subtest what it shares with the fault-free one. None may change how it ends. */
export interface Shortcuts {
  /** Whether it has learnt the fault-free subtest that follows this prelude, and has not forgotten it since. */
  knows(preludeKey: string): boolean;
  /** Follows `steps`, which are the fault-free subtest from its `reset` on. It may fail to learn them. */
  learn(steps: () => Promise<void>): Promise<void>;
  /**
   * Runs a subtest with one errdef. `attempt` takes its steps from the `reset` on, with a new injector each time that
   * it is called, and must let any rejection through. Up to the fault, its calls must be those that were learnt.
   * @param mayRejoin whether it would take those steps to their end, too, if the driver did as it does with no fault
   * @returns `rejoined` where the last attempt was cut short, on proof that the driver would do just that from then on
   */
  run<End>(errdef: Errdef, mayRejoin: boolean, attempt: () => Promise<End>): Promise<End | 'rejoined'>;
}

/**
 * One device instance under one driver. Calls come one at a time, and the machine's time passes only
 * within them. What the driver does wrong goes to `Injector.notice` before the call returns and is
 * never thrown; a rejection means that the harness broke, and the next `reset` must mend it.
 */
export interface Machine {
  readonly device: DeviceInstance;
  /** Whether a crash or hang has stopped it. Until `reset`, every call then fails at once. */
  readonly halted: boolean;
  /** What the last workload that failed had to say. */
  readonly complaint?: string;
  /** Whether the device is bad with no errdef, as a blank stand-in is. The driver may then refuse it. */
  readonly isDeviceFaulty?: boolean;
  /** The device's PCI identity, which a trace keeps. */
  readonly pci?: PciInfo | undefined;
  /** Whether the workload may fail with no errdef, as on a replay, which has no DMA. The driver must still attach. */
  readonly mayFailWorkload?: boolean;
  /** Whether one attach and detach will do as the workload, in place of ten. By default, where the device is faulty. */
  readonly attachesOnce?: boolean;
  /** What the driver does wrong with no fault in force, where the machine lives on. No injector is told of it. */
  readonly standingFailure?: Failure | undefined;
  readonly shortcuts?: Shortcuts;
  /** Seconds of its own time, from any origin. */
  now(): number;

  /** Forgets everything: the instance is online and unwatched, as after boot. Then takes the prelude. */
  reset(prelude?: Prelude): Promise<void>;
  /** Why this machine cannot inject the errdef, if it cannot. */
  refusal(errdef: Errdef): string | undefined;
  /**
   * From now on, accesses and incidents go to this injector. Call it again after any injection is
   * started, stopped or cleared. Access times, and DMA handles that are numbered by first touch,
   * count from the first call after `reset` or after watching undefined.
   */
  watch(injector: Injector | undefined): Promise<void>;

  /** Attaches the driver, unless it is attached. False if it is not attached afterwards. */
  online(): Promise<boolean>;
  /** Detaches the driver, unless it is detached. False if it is still attached afterwards. */
  offline(): Promise<boolean>;
  inspect(): Promise<MachineState>;

  /** Runs a fixup to its end. What it leaves in the background is the workload. */
  runFixup(call: FixupCall): Promise<CommandResult>;
  /** Runs a command to its end, or in the background adds it to the workload. */
  exec(command: readonly string[], background: boolean): Promise<CommandResult>;
  /** Lets the workload run until it ends, or for this long. It gets on with its job only in this call. */
  runWorkload(seconds: number): Promise<WorkloadState>;
  stopWorkload(): Promise<void>;
  /** Lets this much of its time pass, for the driver's own timers. */
  pause(seconds: number): Promise<void>;
  /** The source of an `Access.caller` or a `Failure.place`, where it can be had. */
  locate?(place: string): Promise<SourcePlace | undefined>;

  /** Leaves no process or file behind. Safe at any moment, even during another call. */
  close(): Promise<void>;
}
