import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Access, type Handle, isDma } from '../access/access.js';
import { AccessLog } from '../access/log.js';
import { ANY } from '../access/scope.js';
import { type Happening, TransferFinder } from '../errdef/same-transfer.js';
import { Injector } from '../injector/injector.js';
import type { SubtestRunner } from '../subtest/subtest-runner.js';
import { TRACE_FILE } from '../suite/settings.js';
import { readTrace } from '../trace/read.js';

/** Lays a test directory's trace beside the runner's fault-free run. Undefined where the trace has no DMA. */
export async function findTransfers(
  directory: string,
  runner: SubtestRunner,
): Promise<TransferFinder | undefined> {
  const file = join(directory, TRACE_FILE);
  const recorded = existsSync(file) ? await happeningsIn(file) : [];
  if (!recorded.some(({ type }) => isDma(type))) return undefined;
  const listener = new Listener();
  await runner.runFaultFree(listener);
  return new TransferFinder(recorded, listener.happenings);
}

async function happeningsIn(file: string): Promise<Happening[]> {
  const trace = await readTrace(file);
  const sites = trace.sites.map((site) => ({ ...site, of: trace.handleOf(site) }));
  const happenings: Happening[] = [];
  trace.scan((index, row) => {
    const site = sites[index];
    if (site && site.type !== 'call') happenings.push({ ...site, value: row.value() });
  });
  return happenings;
}

/** Its log only asks the machine for every access. A log would keep too few of the transfers. */
class Listener extends Injector {
  readonly happenings: Happening[] = [];

  constructor() {
    const everything = { access: ['pio', 'dma', 'intr'], handle: ANY, offset: 0, length: 0 } as const;
    super([], new AccessLog({ ...everything, wrap: false, timestamps: false, split: false }));
  }

  override observe(access: Access, handle: Handle): void {
    super.observe(access, handle);
    this.happenings.push({ ...access, of: handle });
  }
}
