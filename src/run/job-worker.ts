import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDma } from '../access/access.js';
import { ANY } from '../access/scope.js';
import type { Errdef } from '../errdef/errdef.js';
import type { TransferFinder } from '../errdef/same-transfer.js';
import { parseErrdef } from '../flags/errdef-line.js';
import { isFailure, isFaultFree, type Result, type SubtestId } from '../results/result.js';
import { SubtestRunner, unrun } from '../subtest/subtest-runner.js';
import { digest } from '../support/digest.js';
import { InputError, messageOf } from '../support/errors.js';
import { findDevice } from '../targets/devices.js';
import type { DeviceInstance, Machine } from '../targets/machine.js';
import { capabilitiesOf } from '../targets/registry.js';
import type { Platform, Target } from '../targets/target.js';
import { type CodeKeeper, keepCode } from './code-keeper.js';
import { type EditedSubtest, whyUnmatchable } from './edited-errdefs.js';
import { findTransfers } from './find-transfers.js';
import { type JobSetup, LOGS_DIRECTORY } from './job-protocol.js';
import { makeResult } from './make-result.js';

/** Runs a suite's subtests one after another, on machines of its own. */
export class JobWorker {
  private readonly machines = new Map<DeviceInstance, Promise<Machine>>();
  private readonly runners = new Map<string, SubtestRunner>();
  private readonly codeKeepers = new Map<SubtestRunner, CodeKeeper | undefined>();
  private platform: Platform | undefined;
  private readonly finders = new Map<SubtestRunner, TransferFinder | undefined>();
  private checked: Promise<void> | undefined;

  constructor(
    private readonly target: Target,
    private readonly setup: JobSetup,
  ) {}

  /** Rejects only where no later subtest could be trusted either. */
  async run(id: SubtestId): Promise<Result> {
    const { setup } = this;
    this.checked ??= this.checkEdits();
    await this.checked;
    const errdef = isFaultFree(id) ? undefined : parseErrdef(id.errdef, setup.rules);
    const runner = await this.runnerFor(id, errdef);
    const keeper = this.codeKeepers.get(runner);
    let code = keeper?.faultFree;
    const afterSteps = async (): Promise<void> => {
      code = await keeper?.ofSubtest();
    };
    try {
      const end = await (errdef
        ? runner.run(await this.aimed(errdef, runner), afterSteps)
        : runner.faultFreeEnd());
      const { outcome, console } = end;
      const kept = isFailure(outcome) && console ? { ...outcome, log: this.keep(id, console) } : outcome;
      const result = { ...makeResult(setup, id, { ...end, outcome: kept }), ...(code && { code }) };
      if (!isFailure(result) || !this.target.describe) return result;
      this.platform ??= await this.target.describe(runner.machine);
      return { ...result, platform: this.platform };
    } catch (error) {
      return makeResult(setup, id, unrun('error', messageOf(error)));
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.machines.values()].map(async (machine) => (await machine).close()));
  }

  /** A target that cannot list its DMA handles beforehand may number them otherwise than the trace does. */
  private async aimed(errdef: Errdef, runner: SubtestRunner): Promise<Errdef> {
    const { finders, setup } = this;
    if (!errdef.types.every(isDma) || capabilitiesOf(setup.target).seesDmaMappings) return errdef;
    if (runner.machine.refusal(errdef) !== undefined) return errdef;
    if (!finders.has(runner)) finders.set(runner, await findTransfers(setup.directory, runner));
    return finders.get(runner)?.translate(errdef) ?? errdef;
  }

  private async checkEdits(): Promise<void> {
    const { edited, rules, target } = this.setup;
    const mistakes: string[] = [];
    for (const id of edited) {
      const errdef = parseErrdef(id.errdef, rules);
      const { machine, baseline } = await this.runnerFor(id, errdef);
      if (machine.refusal(errdef) !== undefined) continue;
      const why = whyUnmatchable(errdef, baseline.handles, capabilitiesOf(target).seesDmaMappings);
      if (why !== undefined) mistakes.push(`${id.where}: this errdef can match nothing: ${why}`);
    }
    if (mistakes.length > 0) throw new InputError(mistakes.join('\n'));
  }

  private deviceFor(id: SubtestId | EditedSubtest, errdef: Errdef | undefined): DeviceInstance {
    const { instance: ownInstance, device = {}, where = id.script } = this.setup.scripts[id.script] ?? {};
    const instance = errdef?.instance === ANY ? ownInstance : errdef?.instance;
    try {
      return findDevice(this.target, errdef ? { name: errdef.driver, instance } : device);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      throw InputError.at('where' in id ? id.where : where, undefined, error.message);
    }
  }

  private async runnerFor(id: SubtestId, errdef: Errdef | undefined): Promise<SubtestRunner> {
    const { fixup, digest: setupDigest } = this.setup.scripts[id.script] ?? {};
    const device = this.deviceFor(id, errdef);
    const key = `${setupDigest} ${device.instance} ${device.driver}`;
    let runner = this.runners.get(key);
    if (!runner) {
      const machine = this.machines.get(device) ?? this.target.boot(device, { willReset: true });
      this.machines.set(device, machine);
      runner = await SubtestRunner.prove(await machine, { ...this.setup.subtests, fixup });
      this.codeKeepers.set(runner, await keepCode(runner.machine, this.setup.directory));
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
