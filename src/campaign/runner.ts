import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ANY, type Errdef, parseErrdef } from '../errdef/errdef.js';
import { isFailure, type Result, type SubtestId } from '../report/result.js';
import { digest } from '../support/digest.js';
import { messageOf } from '../support/errors.js';
import { findDevice } from '../targets/devices.js';
import type { DeviceInstance, Machine, Target } from '../targets/target.js';
import { type JobSetup, LOGS_DIRECTORY } from './job-protocol.js';
import { makeResult } from './make-result.js';
import { Bench } from './subtest.js';

/** Runs a suite's subtests one after another, on machines of its own. */
export class Runner {
  private readonly machines = new Map<DeviceInstance, Promise<Machine>>();
  private readonly benches = new Map<string, Bench>();

  constructor(
    private readonly target: Target,
    private readonly setup: JobSetup,
  ) {}

  /** Rejects only where no later subtest could be trusted either. */
  async run(id: SubtestId): Promise<Result> {
    const { setup } = this;
    const errdef = parseErrdef(id.errdef, setup.rules);
    const bench = await this.benchFor(id, errdef);
    try {
      const { outcome, workload, console } = await bench.run(errdef);
      const kept = isFailure(outcome) && console ? { ...outcome, log: this.keep(id, console) } : outcome;
      return makeResult(setup, id, kept, workload);
    } catch (error) {
      return makeResult(setup, id, { verdict: 'error', reason: messageOf(error) }, 'none');
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.machines.values()].map(async (machine) => (await machine).close()));
  }

  private async benchFor({ script }: SubtestId, errdef: Errdef): Promise<Bench> {
    const { scripts, coverAttach, defaultWait } = this.setup;
    const { instance: ownInstance, fixup, digest: course } = scripts[script] ?? {};
    const instance = errdef.instance === ANY ? ownInstance : errdef.instance;
    const key = `${course} ${instance} ${errdef.driver}`;
    let bench = this.benches.get(key);
    if (!bench) {
      const device = findDevice(this.target, { name: errdef.driver, instance });
      const machine = this.machines.get(device) ?? this.target.boot(device);
      this.machines.set(device, machine);
      bench = await Bench.prove(await machine, { fixup, coverAttach }, defaultWait);
      this.benches.set(key, bench);
    }
    return bench;
  }

  /** The name depends on the content, so that no later run overwrites it. */
  private keep({ script, subtest }: SubtestId, console: string): string {
    const log = `${LOGS_DIRECTORY}/${script}-${subtest}-${digest(console).slice(0, 8)}.txt`;
    writeFileSync(join(this.setup.directory, log), console);
    return log;
  }
}
