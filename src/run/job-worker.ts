import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ANY } from '../access/scope.js';
import type { Errdef } from '../errdef/errdef.js';
import { parseErrdef } from '../flags/errdef-line.js';
import { isFailure, type Result, type SubtestId } from '../results/result.js';
import { SubtestRunner } from '../subtest/subtest-runner.js';
import { digest } from '../support/digest.js';
import { messageOf } from '../support/errors.js';
import { findDevice } from '../targets/devices.js';
import type { DeviceInstance, Machine, Target } from '../targets/target.js';
import { type JobSetup, LOGS_DIRECTORY } from './job-protocol.js';
import { makeResult } from './make-result.js';

/** Runs a suite's subtests one after another, on machines of its own. */
export class JobWorker {
  private readonly machines = new Map<DeviceInstance, Promise<Machine>>();
  private readonly runners = new Map<string, SubtestRunner>();

  constructor(
    private readonly target: Target,
    private readonly setup: JobSetup,
  ) {}

  /** Rejects only where no later subtest could be trusted either. */
  async run(id: SubtestId): Promise<Result> {
    const { setup } = this;
    const errdef = parseErrdef(id.errdef, setup.rules);
    const runner = await this.runnerFor(id, errdef);
    try {
      const { outcome, workload, console } = await runner.run(errdef);
      const kept = isFailure(outcome) && console ? { ...outcome, log: this.keep(id, console) } : outcome;
      return makeResult(setup, id, kept, workload);
    } catch (error) {
      return makeResult(setup, id, { verdict: 'error', reason: messageOf(error) }, 'none');
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.machines.values()].map(async (machine) => (await machine).close()));
  }

  private async runnerFor({ script }: SubtestId, errdef: Errdef): Promise<SubtestRunner> {
    const { scripts, coverAttach, defaultWait } = this.setup;
    const { instance: ownInstance, fixup, digest: setupDigest } = scripts[script] ?? {};
    const instance = errdef.instance === ANY ? ownInstance : errdef.instance;
    const key = `${setupDigest} ${instance} ${errdef.driver}`;
    let runner = this.runners.get(key);
    if (!runner) {
      const device = findDevice(this.target, { name: errdef.driver, instance });
      const machine = this.machines.get(device) ?? this.target.boot(device);
      this.machines.set(device, machine);
      runner = await SubtestRunner.prove(await machine, { fixup, coverAttach }, defaultWait);
      this.runners.set(key, runner);
    }
    return runner;
  }

  /** The name depends on the content, so that no later run overwrites it. */
  private keep({ script, subtest }: SubtestId, console: string): string {
    const log = `${LOGS_DIRECTORY}/${script}-${subtest}-${digest(console).slice(0, 8)}.txt`;
    writeFileSync(join(this.setup.directory, log), console);
    return log;
  }
}
