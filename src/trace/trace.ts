import { type Access, type Handle, kindOf } from '../access/access.js';
import type { UntakenBranch } from '../access/branch.js';
import { isSameName } from '../support/text.js';
import type { PciInfo } from './pci.js';
import { halvesOf, type Row, RowStore } from './rows.js';
import { type Site, SiteTable } from './sites.js';

export type { Row, Site };

/** An access, and the instance that made it. */
export interface TracedAccess extends Access {
  readonly driver: string;
  readonly instance: number;
}

export interface TracedHandle extends Handle {
  readonly driver: string;
  readonly instance: number;
  /** How many entries its log could hold. */
  readonly logSize?: number | undefined;
  /** Accesses that came after the log was full, or that a wrapping log gave up. */
  readonly missed?: number | undefined;
}

/** What is known of a recording: the `# key: value` lines of the CSV. */
export interface TraceInfo {
  /** The target file. Absent for the sample drivers, and for a foreign log. */
  target?: string | undefined;
  devicePath?: string | undefined;
  fixup?: readonly string[] | undefined;
  coverAttach?: boolean | undefined;
  /** False where the recorded system has no `ddi_check_acc_handle`, as on Linux. */
  handleChecks?: boolean | undefined;
  /** Seconds of the target's time that the recording took. */
  duration?: number | undefined;
  /** The errdef that was in force. */
  under?: string | undefined;
  /** The seconds of the recording at which a fixup's workload began, or else that errdef fired, and at which it ended. */
  workload?: readonly [start: number, end: number] | undefined;
  /** The other tool's format that the trace was read from: `mmiotrace`, `qemu`, `vfio` or `illumos`. */
  origin?: string | undefined;
  /** The title of a failure that the driver showed with no errdef. Such a trace may have no rows. */
  failure?: string | undefined;
  branches?: UntakenBranch[] | undefined;
  pci?: PciInfo | undefined;
  handles: TracedHandle[];
}

/** Whether earlier releases would misread it: for its first errdef, its calls, or a Linux driver's DMA handles. */
export function needsFormat3({ handles, under }: TraceInfo): boolean {
  return under !== undefined || handles.some(({ kind, memory }) => kind === 'call' || memory !== undefined);
}

/** Accesses in order. Its sites are few, so they are at hand; its rows may be millions, so they are scanned. */
export class Trace {
  /** For the readers and the writer, which work without making an object of each row. */
  readonly table = new SiteTable();
  readonly store = new RowStore();

  constructor(readonly info: TraceInfo = { handles: [] }) {}

  static of(accesses: Iterable<TracedAccess>, info?: TraceInfo): Trace {
    const trace = new Trace(info);
    for (const access of accesses) trace.append(access);
    return trace;
  }

  /** In the order of their first rows. */
  get sites(): readonly Site[] {
    return this.table.sites;
  }

  get length(): number {
    return this.store.length;
  }

  append(access: TracedAccess): void {
    const { value, time = Number.NaN } = access;
    const [low, high] = halvesOf(value ?? 0n);
    this.appendRow(this.table.indexOf(access), value !== undefined, low, high, time);
  }

  /** Adds a row at a site of `table`, with its value in 32-bit halves, and NaN for no time. */
  appendRow(site: number, hasValue: boolean, low: number, high: number, time: number): void {
    this.table.countRow(site);
    this.store.push(site, hasValue, low, high, time);
  }

  /** Visits every row in order, with its index into `sites`. */
  scan(visit: (site: number, row: Row) => void): void {
    this.store.scan(visit);
  }

  /** What the recording says of a site's handle, or the little that the site itself tells. */
  handleOf({ driver, instance, type, handle: number }: Site): TracedHandle {
    const kind = kindOf(type);
    const known = this.info.handles.find(
      (handle) =>
        handle.number === number &&
        handle.kind === kind &&
        handle.instance === instance &&
        isSameName(handle.driver, driver),
    );
    return known ?? { driver, instance, kind, number };
  }
}
