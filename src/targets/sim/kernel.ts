import type { Access, Handle } from '../../access/access.js';
import { Cpu, SECOND, type Tracer } from './cpu.js';
import type { DevState, ErrorHandler } from './ddi/fault-state.js';
import { DDI_SUCCESS, type DdiStatus } from './ddi/status.js';
import { InterruptController } from './interrupt-controller.js';
import { Iommu } from './iommu.js';
import type { Bus, DevInfo, Device, Driver } from './model.js';
import { leakOf, type Resource } from './resources.js';
import type { Frame } from './source-index.js';

/** What the system keeps for an instance from attach to detach. */
export class Attachment {
  /** Each with the place that took it. */
  readonly resources = new Map<Resource, Frame | undefined>();
  readonly iommu = new Iommu();
  dmaHandlesAllocated = 0;
  driverPrivate: unknown;
  state: DevState = 'up';
  /** An ereport that no service impact has followed yet. */
  lastEreport: string | undefined;
  faultManagement: (Resource & { readonly capabilities: number }) | undefined;
  errorHandler: (Resource & { readonly call: ErrorHandler }) | undefined;
}

let running: Kernel | undefined;

/** The kernel whose driver is running. The DDI needs it, since calls such as `delay` take no handle. */
export function kernel(): Kernel {
  if (!running) throw new Error('DDI functions work only within a driver that the simulator runs');
  running.cpu.checkRunning();
  return running;
}

export function runningKernel(): Kernel | undefined {
  return running;
}

/** One device instance's world: its processor, its device, and what its driver holds. */
export class Kernel {
  readonly cpu: Cpu;
  readonly device: Device;
  readonly interrupts: InterruptController;
  attachment = new Attachment();
  isAttached = false;
  /** The device has fallen off the bus, and stays off whatever becomes of the errdef. */
  isUnplugged = false;
  /** For each register set, where the driver has made repeated accesses that step. */
  readonly steppingOffsets: number[][] = [];
  /** The time from which accesses are timed. */
  origin = 0;

  constructor(
    readonly driver: Driver,
    readonly dip: DevInfo,
    tracer: Tracer,
  ) {
    this.cpu = new Cpu(tracer);
    this.interrupts = new InterruptController(this.cpu, (access, handle) => this.observe(access, handle));
    this.device = this.run(() => this.cpu.inModel(() => checkedDevice(driver.device(this.bus()))));
  }

  /** All driver and model code runs within this. */
  run<Value>(action: () => Value): Value {
    const outer = running;
    running = this;
    try {
      const value = action();
      this.cpu.checkModel();
      return value;
    } finally {
      running = outer;
    }
  }

  attach(): void {
    if (this.isAttached) return;
    this.isAttached = this.call('attach');
    if (!this.isAttached) this.reclaim('a failed attach');
  }

  detach(): void {
    if (!this.isAttached || !this.call('detach')) return;
    this.isAttached = false;
    this.reclaim('detach');
  }

  observe({ type, offset, size, value, repcount }: Omit<Access, 'handle' | 'time'>, handle: Handle): void {
    const time = (this.cpu.now - this.origin) / SECOND;
    const caller = type === 'intr' ? undefined : this.cpu.caller?.place;
    this.cpu.injector.observe(
      { type, handle: handle.number, offset, size, value, repcount, time, caller },
      handle,
    );
  }

  unplug(): void {
    this.isUnplugged = true;
    for (const vector of this.interrupts.vectors.values()) vector.isPending = false;
  }

  acquire<Held extends Resource>(resource: Held): Held {
    this.attachment.resources.set(resource, this.cpu.caller);
    return resource;
  }

  /** Checks that the driver passed `caller` something of the right class, which it still holds. */
  held<Held extends Resource>(
    candidate: unknown,
    expected: abstract new (...args: never[]) => Held,
    caller: string,
  ): Held {
    if (!(candidate instanceof expected)) this.cpu.panic(`${caller} was given no handle of the right kind`);
    if (!this.attachment.resources.has(candidate)) this.cpu.panic(`${caller} on a freed ${candidate.what}`);
    return candidate;
  }

  release(resource: Resource): void {
    this.attachment.resources.delete(resource);
  }

  private call(entryPoint: 'attach' | 'detach'): boolean {
    const checkedCall = (): DdiStatus => {
      const status = this.driver[entryPoint](this.dip);
      if (status === undefined) this.cpu.panic('neither DDI_SUCCESS nor DDI_FAILURE was returned');
      return status;
    };
    return this.run(() => this.cpu.enter(entryPoint, checkedCall)) === DDI_SUCCESS;
  }

  private reclaim(after: string): void {
    const leak = leakOf(this.attachment.resources, after);
    if (leak && !this.cpu.halted) this.cpu.injector.notice(leak);
    this.interrupts.clear();
    this.attachment = new Attachment();
  }

  private bus(): Bus {
    const { cpu } = this;
    return {
      now: () => cpu.now,
      // At least a microsecond passes, or a model that keeps calling itself back would stop the clock.
      after: (microseconds, action) =>
        void cpu.hardware.add(cpu.now + Math.max(microseconds || 0, 1), () => cpu.inModel(action)),
      interrupt: (vector = 0) => {
        if (!this.isUnplugged) this.interrupts.raise(vector);
      },
      readMemory: (address, length) =>
        this.isUnplugged ? undefined : this.attachment.iommu.read(address, length),
      writeMemory: (address, bytes) => !this.isUnplugged && this.attachment.iommu.write(address, bytes),
    };
  }
}

function checkedDevice(device: Device): Device {
  const { registerSets, read, write }: Partial<Device> = Object(device);
  if (Array.isArray(registerSets) && read && write) return device;
  throw new Error('device(bus) must return { registerSets, read, write }');
}
