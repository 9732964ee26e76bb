import type { DeviceInstance, Machine } from './machine.js';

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

/** What a driver runs on, in words for somebody who does not have the target file. */
export interface Platform {
  readonly kernel: string;
  readonly device: string;
}

/** An opened target file. Opening one boots nothing. */
export interface Target {
  readonly devices: readonly DeviceInstance[];
  /** Absent where there is no kernel to name. */
  describe?(machine: Machine): Promise<Platform>;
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

/** The name of a channel of `node:diagnostics_channel`. Any step may have to build a kernel, however deep it lies. */
export const BUILD_PROGRESS = 'th-harness:build';

/** In files. The last message of a build has them all done, even where it failed. */
export interface BuildProgress {
  readonly done: number;
  readonly total: number;
}
