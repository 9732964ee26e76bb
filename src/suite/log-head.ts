import { kindOf } from '../errdef/access.js';
import { defaultLogSize } from '../errdef/log.js';
import { counted, hex } from '../support/text.js';
import type { Row, Site, Trace, TracedHandle } from '../trace/trace.js';
import { TRACE_FILE } from './settings.js';

/** The part of a handle's log that its script shows. */
export interface LogHead {
  readonly log: string[];
  readonly logNotes: string[];
}

/** One for each handle, from a single scan. */
export function logHeads(trace: Trace, handles: readonly TracedHandle[]): LogHead[] {
  const heads = handles.map((handle) => ({
    handle,
    room: handle.logSize ?? defaultLogSize(handle.kind),
    rows: 0,
    log: [] as string[],
  }));
  const byKey = new Map(heads.map((head) => [handleKey(head.handle), head]));
  const routes = trace.sites.map((site) => {
    const head = byKey.get(handleKey({ ...site, kind: kindOf(site.type), number: site.handle }));
    if (head) head.rows += site.rows;
    return head && { head, site };
  });
  trace.scan((index, row) => {
    const route = routes[index];
    if (route && route.head.log.length < route.head.room) route.head.log.push(formatEntry(route.site, row));
  });
  return heads.map(({ handle, rows, log }) => ({
    log,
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
  return `${instance} ${kind} ${number} ${driver}`;
}

function formatEntry({ type, offset, size, repcount }: Site, row: Row): string {
  const value = row.value();
  const place = `${type.padEnd(6)} ${hex(offset).padEnd(11)} ${String(size).padEnd(5)}`;
  const data = `${(value === undefined ? '-' : hex(value)).padEnd(19)} ${String(repcount).padEnd(9)}`;
  return `${place} ${data} ${row.time()?.toFixed(6) ?? '-'}`;
}
