import { type Access, type AccessType, type Handle, kindOf } from '../errdef/access.js';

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
  handles: TracedHandle[];
}

/** All the rows that differ in value and time alone. */
export interface Site {
  readonly driver: string;
  readonly instance: number;
  readonly type: AccessType;
  readonly handle: number;
  readonly offset: number;
  readonly size: number;
  readonly repcount: number;
  readonly rows: number;
}

/** The row that a scan has reached. It is valid only during the visit. */
export interface Row {
  value(): bigint | undefined;
  time(): number | undefined;
}

/** Accesses in order. Its sites are few, so they are at hand; its rows may be millions, so they are scanned. */
export class Trace {
  private readonly siteList: (Site & { rows: number })[] = [];
  private readonly siteIndexes = new Map<string, number>();
  private readonly rows: { site: number; value: bigint | undefined; time: number | undefined }[] = [];

  constructor(readonly info: TraceInfo = { handles: [] }) {}

  static of(accesses: Iterable<TracedAccess>, info?: TraceInfo): Trace {
    const trace = new Trace(info);
    for (const access of accesses) trace.append(access);
    return trace;
  }

  /** In the order of their first rows. */
  get sites(): readonly Site[] {
    return this.siteList;
  }

  get length(): number {
    return this.rows.length;
  }

  append({ driver, instance, type, handle, offset, size, repcount, value, time }: TracedAccess): void {
    const key = [instance, type, handle, offset, size, repcount, driver].join();
    const index = this.siteIndexes.get(key) ?? this.siteList.length;
    const site = this.siteList[index] ?? { driver, instance, type, handle, offset, size, repcount, rows: 0 };
    this.siteIndexes.set(key, index);
    this.siteList[index] = site;
    site.rows++;
    this.rows.push({ site: index, value, time });
  }

  /** Visits every row in order, with its index into `sites`. */
  scan(visit: (site: number, row: Row) => void): void {
    for (const { site, value, time } of this.rows) visit(site, { value: () => value, time: () => time });
  }

  /** What the recording says of a site's handle, or the little that the site itself tells. */
  handleOf({ driver, instance, type, handle: number }: Site): TracedHandle {
    const kind = kindOf(type);
    const known = this.info.handles.find(
      (handle) =>
        handle.number === number &&
        handle.kind === kind &&
        handle.instance === instance &&
        handle.driver === driver,
    );
    return known ?? { driver, instance, kind, number };
  }
}
