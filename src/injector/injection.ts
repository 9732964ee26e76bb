import type { Access, AccessType, HandleKind } from '../access/access.js';
import { inScope } from '../access/scope.js';
import { CHECK_DMA, CHECK_PIO, type Errdef } from '../errdef/errdef.js';
import {
  addFailure,
  type Failure,
  gravestOf,
  type Incident,
  type Report,
  SEVERITY,
  type Witnessed,
} from './incident.js';

/** The first access that an errdef faulted. */
export interface Fault {
  readonly type: AccessType;
  readonly handle: number;
  /** For DMA, the offset of the first word changed. */
  readonly offset: number;
  /** Absent for an interrupt. */
  readonly real?: bigint | undefined;
  /** Absent for an interrupt, and for a write that never reached the device. */
  readonly corrupted?: bigint | undefined;
  /** The place in the driver that made the access, in the form of `Access.caller`. */
  readonly caller?: string | undefined;
  /** Where `caller` is the driver's own read of DMA memory: the offset that it read. */
  readonly readOffset?: number | undefined;
  readonly accesses: readonly Access[];
}

/** An errdef in force: its counts, and what the driver made of its faults. */
export class Injection {
  count: number;
  failcount: number;
  accChk: number;
  /** An errdef counts nothing until it is started. */
  active = false;

  fault: Fault | undefined;
  /** Whether any of its faults altered a value, or kept, delayed or added anything. `-f` does not count. */
  hasChanged = false;
  /** UTC seconds, 0 until it happens. */
  faultTime = 0;
  reportTime = 0;
  reportCount = 0;
  /** The report with the worst impact, or the first while none has any. */
  report: Witnessed<Report> | undefined;
  /** The first report that was only a remark. */
  remark: Report | undefined;
  /** Each distinct one, in the order that they happened. */
  readonly failures: Witnessed<Failure>[] = [];
  /** The gravest of them. */
  failure: Witnessed<Failure> | undefined;

  private readonly faultedHandles = { pio: new Set<number>(), dma: new Set<number>() };
  private readonly faultsEveryHandle = { pio: false, dma: false };

  constructor(
    readonly errdef: Errdef,
    private readonly utcSeconds: () => number = () => Math.floor(Date.now() / 1000),
  ) {
    this.count = errdef.count;
    this.failcount = errdef.failcount;
    this.accChk = errdef.accChk;
  }

  get isSpent(): boolean {
    return this.count === 0 && this.failcount === 0 && this.accChk === 0;
  }

  matches(type: AccessType, handle: number, offset: number, size: number): boolean {
    return (
      this.active &&
      (this.failcount > 0 || this.count > 0) &&
      inScope(this.errdef, type, handle, offset, size) &&
      this.errdef.types.includes(type)
    );
  }

  /**
   * Counts matching accesses, and returns how many of them are to be faulted. A target that passes
   * or repeats a decision by itself reports those accesses here afterwards, many at once.
   */
  meet(accesses = 1): number {
    const passed = Math.min(this.count, accesses);
    const faulted = Math.min(this.failcount, accesses - passed);
    this.count -= passed;
    this.failcount -= faulted;
    return faulted;
  }

  fired(fault: Fault): void {
    this.fault = fault;
    this.faultTime = this.utcSeconds();
  }

  /** For a target that sees the driver read what a fault changed in DMA memory. The first read counts. */
  noteReader(caller: string, readOffset: number): void {
    const { fault } = this;
    if (fault?.type === 'dma_r' && fault.readOffset === undefined)
      this.fault = { ...fault, caller, readOffset };
  }

  /** Applies `-f`. A check of the other kind than the faulted access has no one handle, so it fails on all. */
  faultHandle(kind: HandleKind, number: number): void {
    for (const checked of ['pio', 'dma'] as const) {
      if (checked === kind) this.faultedHandles[checked].add(number);
      else this.faultsEveryHandle[checked] = true;
    }
  }

  /** A DMA handle's fault belongs to one binding. */
  forgetDmaFault(number: number): void {
    this.faultedHandles.dma.delete(number);
  }

  failsCheck(kind: 'pio' | 'dma', number: number): boolean {
    return (
      (this.accChk & (kind === 'pio' ? CHECK_PIO : CHECK_DMA)) !== 0 &&
      (this.faultsEveryHandle[kind] || this.faultedHandles[kind].has(number))
    );
  }

  /** What the driver reports before the fault is not about the fault. A failure always counts. */
  notice(incident: Witnessed<Incident>): void {
    if (incident.kind !== 'report') {
      addFailure(this.failures, incident);
      this.failure = gravestOf(this.failures);
    } else if (incident.isRemark) {
      if (this.fault) this.remark ??= incident;
      return;
    } else if (this.fault) {
      this.reportCount++;
      if (!this.report || severityOf(incident) < severityOf(this.report)) this.report = incident;
    } else return;
    this.reportTime ||= this.utcSeconds();
  }
}

export function severityOf(report: Report | undefined): number {
  return SEVERITY[report?.impact ?? 'restored'];
}
