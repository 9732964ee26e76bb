// Learns in rounds. A round ends where the driver needs another guest or workload to get further.

import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describeSite } from '../learn/conditions.js';
import { USUAL_INTERRUPTS } from '../learn/edits.js';
import { MetFailures } from '../learn/met-failures.js';
import { Random } from '../learn/random.js';
import { type Kept, Search, type SearchMemory } from '../learn/search.js';
import { shrink } from '../learn/shrink.js';
import { LONGER_LIMITS, rankOf, type Trial, Trials, USUAL_LIMITS } from '../learn/trials.js';
import { DEFAULT_SEED } from '../policy/selection.js';
import { failureDirectory } from '../results/check-directory.js';
import { HarnessError } from '../support/errors.js';
import { addIfNew, compareRanks } from '../support/group.js';
import type { RanCode } from '../targets/code.js';
import type { SourcePlace } from '../targets/machine.js';
import {
  findFirmware,
  type LearnedDevice,
  LearningMachine,
  readSettings,
  type Settings,
  type Site,
} from '../targets/qemu/index.js';
import { type Applicable, attachForWorkloads } from './choose-workloads.js';
import { LEARNED_FILE, writeLearnedTarget } from './learned-target.js';
import { modulesLacking, writeFixup } from './workload-files.js';
import { IDLE, namesOf, type Workload } from './workloads.js';

/** Trials between two looks at what the driver offers, while it offers nothing. */
const LOOK_EVERY = 40;
/** How far past its time a search may cut failures down, look into spins, and cut the best device down. */
const OVERTIME = { failures: 1.15, hangs: 1.4, rules: 1.4 };
const GRACE_SECONDS = 2;

export interface LearningOptions {
  /** The target file to start from. */
  readonly target: string;
  /** One that the command has made. */
  readonly directory: string;
  /** The search ends after these seconds of the host's time, or after this many trials. */
  readonly seconds: number;
  readonly trials?: number | undefined;
  readonly seed?: number | undefined;
  /** In place of the workloads that would be chosen. */
  readonly fixup?: readonly string[] | undefined;
  /** Folders that are looked in before the host's own. */
  readonly firmware?: readonly string[] | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly note: (message: string) => void;
  readonly onProgress?: ((progress: LearningProgress) => void) | undefined;
}

export interface LearningProgress {
  readonly trials: number;
  readonly seconds: number;
  readonly isAttached: boolean;
  readonly rules: number;
  /** Of the driver's code that runs on the best device. */
  readonly bytes: number;
}

export interface LearnedTarget {
  readonly target: string;
  readonly fixup: readonly string[];
}

export interface Learned extends LearnedTarget, LearningProgress {
  /** A target for each failure that was met, in a directory of its own. */
  readonly failures: readonly (LearnedTarget & { readonly directory: string })[];
  /** Where the driver does not attach: the read that it last decided on. */
  readonly stuckAt?: { readonly read: string; readonly source: SourcePlace | undefined } | undefined;
  readonly missingFirmware: readonly string[];
  /** What ran in any trial. Most devices that were tried reach some code that the best one does not. */
  readonly explored?: RanCode | undefined;
}

export function learnDevice(options: LearningOptions): Promise<Learned> {
  return new Rounds(options).run();
}

class Rounds {
  private readonly memory: SearchMemory;
  private readonly titlesMet = new Set<string>();
  private readonly unsettled: { readonly met: MetFailures; readonly chosen: Applicable | undefined }[] = [];
  private readonly failures: Learned['failures'][number][] = [];
  private readonly askedFor = new Set<string>();
  private readonly missingFirmware = new Set<string>();
  private readonly ran: Trial['code'][] = [];
  private settings: Settings;
  private chosen: Applicable | undefined;
  private count = 0;
  private lookedAt = -Infinity;
  private began = Date.now();

  constructor(private readonly options: LearningOptions) {
    this.memory = { random: new Random(options.seed ?? DEFAULT_SEED), sidesRun: new Set() };
    this.settings = readSettings(options.target);
  }

  async run(): Promise<Learned> {
    const { note } = this.options;
    let machine = await LearningMachine.open(this.options.target, { note });
    try {
      this.began = Date.now();
      const interrupts = machine.start.interrupts || USUAL_INTERRUPTS;
      let starts = [{ device: { ...machine.start, interrupts }, limits: USUAL_LIMITS }];
      for (;;) {
        const trials = new Trials(machine, await this.fixupIn(this.options.directory, this.chosen));
        const search = await Search.from(starts, trials, this.memory);
        if (!search) throw new HarnessError('Linux refuses a device that it has taken before');
        const { settings, chosen } = this;
        const met = new MetFailures(this.titlesMet);
        const next = await this.searchUntilNeed(search, trials, met);
        this.unsettled.push({ met, chosen });
        // That takes long, so it waits for the end where the machine stays as it is.
        if (!next || this.settings !== settings) await this.keepFailures(machine, settings);
        if (!next) return await this.conclude(search.best, trials);
        starts = [...new Set([search.best.trial, next])];
        if (this.settings === settings) continue;
        await machine.close();
        machine = await LearningMachine.open(this.save(next.device), { note: () => {} });
      }
    } finally {
      await machine.close();
    }
  }

  private get progress(): Pick<LearningProgress, 'trials' | 'seconds'> {
    return { trials: this.count, seconds: (Date.now() - this.began) / 1000 };
  }

  private get isStopped(): boolean {
    return this.options.signal?.aborted === true;
  }

  /** Whether the time is up for cutting rules down. @param share of the search's time, counted from its start */
  private isPast(share: number): boolean {
    const { trials, seconds } = this.options;
    return (
      this.isStopped || (trials === undefined && this.progress.seconds > share * seconds + GRACE_SECONDS)
    );
  }

  private get isSpent(): boolean {
    const { trials, seconds } = this.options;
    return this.isStopped || (trials === undefined ? this.progress.seconds >= seconds : this.count >= trials);
  }

  /** Gives the trial to go on from, once the settings or the workloads have changed. */
  private async searchUntilNeed(
    search: Search,
    trials: Trials,
    met: MetFailures,
  ): Promise<Trial | undefined> {
    let last: Awaited<ReturnType<Search['step']>> = search.best;
    for (;;) {
      if (last) met.note(last.trial, last.seen);
      if (last?.seen) this.ran.push(last.trial.code);
      const { trial: best } = search.best;
      this.options.onProgress?.({
        ...this.progress,
        isAttached: best.isAttached,
        rules: best.device.rules.length,
        bytes: best.size,
      });
      if (last?.seen && (await this.supply(last.seen, trials))) return last.trial;
      if (last?.trial === best && (await this.findsWorkloads(best, trials))) return best;
      if (this.isSpent || search.isOver) return undefined;
      this.count++;
      last = await search.step();
    }
  }

  /** Whether the driver has asked for firmware or a module that we have. A new machine loads those by itself. */
  private async supply({ firmware, modules }: Kept['seen'], { machine }: Trials): Promise<boolean> {
    const { settings, askedFor, options } = this;
    const isNew = (name: string): boolean => addIfNew(askedFor, name);
    const found = firmware.filter(isNew).flatMap((name) => {
      const file = findFirmware(name, options.firmware ?? []);
      if (file) options.note(`the driver asks for ${name}, and gets ${file[1]}`);
      else this.missingFirmware.add(name);
      return file ? [file] : [];
    });
    if (found.length === 0 && !(await machine.hasAnyModule(modules.filter(isNew)))) return false;
    this.settings = { ...settings, files: new Map([...settings.files, ...found]) };
    return true;
  }

  private async findsWorkloads(best: Trial, { machine }: Trials): Promise<boolean> {
    const { settings, options } = this;
    if (options.fixup || !best.isAttached || this.chosen) return false;
    if (this.count < this.lookedAt + LOOK_EVERY) return false;
    this.lookedAt = this.count;
    let applicable: Applicable | undefined;
    await machine.try(best.device, LONGER_LIMITS, async () => {
      await machine.machine.reset();
      applicable = await attachForWorkloads(machine.machine, settings, () => {});
    });
    const chosen = applicable && forLearning(applicable);
    if (!chosen) return false;
    this.chosen = chosen;
    options.note(`the workload is: ${namesOf(chosen.workloads)}`);
    const lacking = modulesLacking(chosen.workloads, settings.modules);
    if (lacking.length > 0) this.settings = { ...settings, modules: [...settings.modules, ...lacking] };
    return true;
  }

  private async fixupIn(directory: string, chosen: Applicable | undefined): Promise<readonly string[]> {
    return this.options.fixup ?? [await writeFixup(chosen?.workloads ?? [IDLE], directory, chosen?.offers)];
  }

  private async keepFailures(machine: LearningMachine, settings: Settings): Promise<void> {
    const deadlines = {
      isStopped: () => this.isPast(OVERTIME.hangs),
      isHurried: () => this.isPast(OVERTIME.failures),
    };
    // The last workload's fixup is written last, and stays.
    for (const { met, chosen } of this.unsettled.splice(0)) {
      const trials = new Trials(machine, await this.fixupIn(this.options.directory, chosen));
      for (const { title, device } of await met.settle(trials, deadlines)) {
        const directory = join(this.options.directory, failureDirectory(this.failures.length + 1));
        mkdirSync(directory);
        const comment = `The fewest answers that cause this failure (${title})`;
        const target = writeLearnedTarget(join(directory, 'target.json'), settings, device, comment);
        this.failures.push({ directory, target, fixup: await this.fixupIn(directory, chosen) });
      }
    }
  }

  private save(device: LearnedDevice): string {
    const { directory } = this.options;
    return writeLearnedTarget(
      join(directory, LEARNED_FILE),
      this.settings,
      device,
      `Answers that take ${this.settings.driver} further than a blank device does`,
    );
  }

  private async conclude({ trial: best, seen }: Kept, trials: Trials): Promise<Learned> {
    const { progress } = this;
    const isAsGood = async (device: LearnedDevice): Promise<boolean> => {
      const trial = this.isPast(OVERTIME.rules) ? undefined : await trials.run(device, best.limits);
      return trial !== undefined && compareRanks(rankOf(trial), rankOf(best)) >= 0;
    };
    // Each rule was added because it gained something, so few can go together.
    const device = await shrink(best.device, isAsGood, 1);
    const site = best.isAttached ? undefined : lastObstacle(best, seen);
    const place = site?.frames[0]?.place;
    return {
      ...progress,
      target: this.save(device),
      fixup: trials.fixup,
      isAttached: best.isAttached,
      rules: device.rules.length,
      bytes: best.size,
      failures: this.failures,
      stuckAt: site && {
        read: describeSite(site),
        source: place ? await trials.machine.machine.locate?.(place, { kind: 'instruction' }) : undefined,
      },
      missingFirmware: [...this.missingFirmware],
      explored: await trials.machine.instructionsIn(this.ran.flat()),
    };
  }
}

/** The services, or else the character devices and their like. Those that only may apply would slow every trial. */
function forLearning({ workloads, offers }: Applicable): Applicable | undefined {
  const isSure = ({ appliesTo }: Workload): boolean =>
    appliesTo.some((each) => 'node' in each || each.has === 'devices');
  const ofRole = (role: Workload['role']): Workload[] =>
    workloads.filter((each) => each.role === role && isSure(each));
  // A service that needs a module would need another machine.
  const services = ofRole('service');
  const chosen = [services.filter(({ modules }) => modules.length === 0), ofRole('interface'), services].find(
    ({ length }) => length > 0,
  );
  return chosen && { workloads: chosen, offers };
}

/** The read that the driver spun on, or else its last new register, or the read behind its last branch. */
function lastObstacle({ cut }: Trial, { sites, solutions }: Kept['seen']): Site | undefined {
  if (typeof cut === 'number') return sites[cut];
  const tested = new Set(solutions.flatMap(({ changes }) => changes.map(({ read }) => read.site)));
  const [last = -1] = solutions[0]?.changes.map(({ read }) => read.site) ?? [];
  // The kernel reads the configuration space as it tidies up.
  const newest = sites.findLastIndex(({ at }) => at.space !== 'config');
  return sites[newest > last && !tested.has(newest) ? newest : last];
}
