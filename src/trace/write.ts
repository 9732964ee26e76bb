import { hex } from '../support/text.js';
import { formatInfo } from './csv/info.js';
import type { Row, Site, Trace } from './trace.js';

export const CSV_HEADER = 'driver,instance,handle,type,offset,size,value,repcount,time';

/** One row of the CSV, without its line end. */
export function formatRow(site: Site, row: Row): string {
  const value = row.value();
  const name = /^[\w.:+-]+$/.test(site.driver) ? site.driver : `"${site.driver.replaceAll('"', '""')}"`;
  const place = [name, site.instance, site.handle, site.type, hex(site.offset), site.size];
  return [...place, value === undefined ? '' : hex(value), site.repcount, row.time()?.toFixed(6)].join();
}

/** Writes the canonical CSV. `write` may keep the bytes. */
export function writeTrace(trace: Trace, write: (bytes: Uint8Array) => void): void {
  const lines = [...formatInfo(trace.info), CSV_HEADER];
  trace.scan((index, row) => {
    const site = trace.sites[index];
    if (site) lines.push(formatRow(site, row));
  });
  write(Buffer.from(`${lines.join('\n')}\n`));
}
