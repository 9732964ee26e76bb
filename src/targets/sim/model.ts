import type { DdiStatus } from './ddi/status.js';

/** One instance of a device, as its driver knows it: `dev_info_t`. */
export interface DevInfo {
  readonly name: string;
  readonly instance: number;
}

/** A device model's side of the machine. */
export interface Bus {
  /** Microseconds since boot. */
  now(): number;
  /** Calls back once, this many microseconds from now. */
  after(microseconds: number, action: () => void): void;
  /** Raises an interrupt. Several raised before the handler runs arrive as one. */
  interrupt(vector?: number): void;
  /** Reads host memory. Undefined where it is not bound for the device to read, as behind an IOMMU. */
  readMemory(address: number, length: number): Uint8Array | undefined;
  /** Writes host memory. False where it is not bound for the device to write. */
  writeMemory(address: number, bytes: Uint8Array): boolean;
}

/** How many interrupts of each type a device has. */
export interface InterruptCounts {
  readonly fixed?: number;
  readonly msi?: number;
  readonly msix?: number;
  /** How many the system can spare for this device. By default, all that it asks for. */
  readonly available?: number;
}

/**
 * The hardware. It must bear any value in any register, since faults reach it too. A 64-bit access
 * arrives as two of 32 bits, the low half first.
 */
export interface Device {
  /** The length of each register set. */
  readonly registerSets: readonly number[];
  /** By default, one fixed interrupt. */
  readonly interrupts?: InterruptCounts;
  read(set: number, offset: number, size: number): number;
  write(set: number, offset: number, size: number, value: number): void;
}

export interface WorkloadContext<Hardware extends Device = Device> {
  readonly dip: DevInfo;
  /** The model itself, for playing the outside world. */
  readonly device: Hardware;
  readonly args: readonly string[];
  print(line: string): void;
  /** Ends the workload with status 1. That is not a crash, as an error that it throws is. */
  fail(reason: string): never;
}

/** What `th exec` runs: a user of the driver. It waits by yielding a number of microseconds. */
export type Workload<Hardware extends Device = Device> = (
  context: WorkloadContext<Hardware>,
) => Generator<number, void, void> | void;

/** A driver with its device. A `--target` module's default export is one of these, or an array of them. */
export interface Driver<Hardware extends Device = Device> {
  readonly name: string;
  /** By default 1. */
  readonly instances?: number;
  device(bus: Bus): Hardware;
  attach(dip: DevInfo): DdiStatus;
  detach(dip: DevInfo): DdiStatus;
  readonly workloads?: Readonly<Record<string, Workload<Hardware>>>;
}
