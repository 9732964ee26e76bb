import { kindOf } from '../access/access.js';
import { defaultLogSize } from '../access/log.js';
import { counted, hex, oneLine } from '../support/text.js';
import type { Row, Site, Trace, TracedHandle } from '../trace/trace.js';
import { TRACE_FILE } from './settings.js';

/** The part of a handle's log that its script shows. */
export interface LogHead {
  /** Whole comment lines. Looping over them in the template would take longer than reading the trace. */
  readonly log: string;
  readonly logNotes: string[];
  readonly hasCallers: boolean;
}

/** One for each handle, from a single scan. */
export function logHeads(trace: Trace, handles: readonly TracedHandle[]): LogHead[] {
  const heads = handles.map((handle) => ({
    handle,
    room: handle.logSize ?? defaultLogSize(handle.kind),
    rows: 0,
    hasCallers: false,
    log: [] as string[],
  }));
  const byKey = new Map(heads.map((head) => [handleKey(head.handle), head]));
  const routes = trace.sites.map((site) => {
    const { driver, instance, type, handle: number } = site;
    const head = byKey.get(handleKey({ driver, instance, kind: kindOf(type), number }));
    if (head) head.rows += site.rows;
    if (head && site.caller) head.hasCallers = true;
    return head && { head, site, format: undefined as RowFormat | undefined };
  });
  trace.scan((index, row) => {
    const route = routes[index];
    if (!route || route.head.log.length >= route.head.room) return;
    route.format ??= rowFormat(route.site);
    route.head.log.push(route.format(row));
  });
  return heads.map(({ handle, rows, log, hasCallers }) => ({
    hasCallers,
    log: log.join('\n'),
    logNotes: [
      ...(rows > log.length
        ? [
            `That is the first ${log.length} of ${counted(rows, 'entry', 'entries')}. The rest are in ${TRACE_FILE}.`,
          ]
        : []),
      ...(handle.missed
        ? [
            `The log filled before the workload ended, and lacks ${counted(handle.missed, 'access', 'accesses')}.`,
          ]
        : []),
    ],
  }));
}

export function handleKey({ driver, instance, kind, number }: TracedHandle): string {
  return `${instance} ${kind} ${number} ${driver.normalize()}`;
}

type RowFormat = (row: Row) => string;

function rowFormat({ type, offset, size, repcount, caller }: Site): RowFormat {
  const place = `# ${type.padEnd(6)} ${hex(offset).padEnd(11)} ${String(size).padEnd(5)}`;
  const repeats = String(repcount).padEnd(9);
  const source = caller && oneLine(caller);
  return (row) => {
    const value = row.value();
    const time = row.time()?.toFixed(6) ?? '-';
    // Joined, since a template literal would keep each piece alive for the collector to trace.
    return [
      place,
      (value === undefined ? '-' : hex(value)).padEnd(19),
      repeats,
      source ? `${time.padEnd(11)} ${source}` : time,
    ].join(' ');
  };
}
