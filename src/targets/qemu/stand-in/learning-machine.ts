// A machine whose stand-in changes from one trial to the next, and that tells what the driver made of each.

import { isAbsolute } from 'node:path';
import { InputError } from '../../../support/errors.js';
import { groupBy } from '../../../support/group.js';
import type { RanCode } from '../../code.js';
import type { Machine } from '../../machine.js';
import type { TargetOptions } from '../../target.js';
import { firmwareAskedFor } from '../diagnose/firmware-requests.js';
import { requestsIn } from '../modules/loading.js';
import { optionalModules } from '../modules/stock-modules.js';
import type { Alias } from '../pci/aliases.js';
import type { Identity } from '../pci/identity.js';
import { DEVICE_PATH } from '../pci/slot.js';
import { type DeviceRules, NO_RULES } from '../settings/rules.js';
import { readSettings, type Settings } from '../settings/settings.js';
import type { StandInSettings } from '../settings/stand-in.js';
import type { LoggedChange, LoggedSite } from '../tap/device-rules.js';
import type { Line } from '../tap/emulator.js';
import type { Bytes } from '../tap/kernel-tap.js';
import { knownOf } from './given-identity.js';
import type { StandInMachine } from './machine.js';
import { standInMachine } from './prepare.js';

export interface LearnedDevice extends DeviceRules {
  readonly identity: Identity;
}

/** All are counts of what the guest does, so a trial ends at the same point on every host. */
export interface TrialLimits {
  /** Reads from one site, with no new site in between. */
  readonly spin: number;
  /** The tap's signs of life, each of which takes about a tenth of a second. */
  readonly signs: number;
  readonly guestSeconds: number;
}

export interface TrialEnd {
  readonly isAttached: boolean;
  /** Why it was cut short, if it was: the index of the site that spun, or that it took too long. */
  readonly cut: number | 'slow' | undefined;
  readonly code: readonly Bytes[];
}

export interface Site extends Omit<LoggedSite, 'stack'> {
  /** From the innermost out. */
  readonly frames: readonly { readonly name: string; readonly place: string }[];
}

/** A way to send one branch the other way. */
export interface Solution extends Pick<LoggedChange, 'wasTaken' | 'hasGoneBothWays'> {
  readonly branch: { readonly name: string; readonly place: string };
  readonly changes: readonly Pick<LoggedChange, 'mask' | 'value' | 'read'>[];
}

export interface Observation {
  readonly sites: readonly Site[];
  /** The latest first. */
  readonly solutions: readonly Solution[];
  /** What the driver asked for in vain. */
  readonly firmware: readonly string[];
  readonly modules: readonly string[];
}

/** Most are lines of the console. So many cost the host as much as the work between two signs of life. */
const QUESTIONS_FOR_A_SIGN = 300;

class CutShort extends Error {
  constructor(readonly why: TrialEnd['cut']) {
    super('the trial was cut short');
  }
}

export function standInOf({ file, device }: Settings): StandInSettings {
  if (typeof device !== 'string') return device;
  throw InputError.at(file, undefined, 'only a stand-in can learn: set "device" to {"blank": "memory"}');
}

export class LearningMachine {
  private constructor(
    private readonly standIn: StandInMachine,
    /** As the target file has it. */
    readonly start: LearnedDevice,
    /** Empty where the identity is that of a real device, and must stay. */
    readonly aliases: readonly Alias[],
  ) {}

  static async open(file: string, options: TargetOptions): Promise<LearningMachine> {
    const settings = readSettings(file);
    const { driver } = settings;
    const device = standInOf(settings);
    const machine = await standInMachine(
      { driver, instance: 0, path: DEVICE_PATH },
      settings,
      device,
      options,
    );
    machine.steps.logsRequests = settings.loadOnDemand;
    const { identity, rules = NO_RULES } = machine.steps.device;
    const { aliases } =
      device.blank && !device.lspci
        ? knownOf(machine.image, { overrides: {}, bars: {} }, () => {})
        : { aliases: [] };
    return new LearningMachine(machine, { ...rules, identity }, aliases);
  }

  get machine(): Machine {
    return this.standIn;
  }

  /** @param steps begin with a reset, and attach the driver once */
  async try(device: LearnedDevice, limits: TrialLimits, steps: () => Promise<unknown>): Promise<TrialEnd> {
    const { standIn } = this;
    let isAttached = false;
    let cut: TrialEnd['cut'];
    standIn.changeDevice({ ...standIn.steps.device, identity: device.identity, rules: device });
    standIn.learner = {
      spinLimit: limits.spin,
      beforeAttach: () => {
        standIn.guest.line = limited(standIn.guest.line, limits, standIn.now());
      },
      afterAttach: (hasAttached) => {
        isAttached = hasAttached;
        // No step is left that would run the driver.
        if (!isAttached) throw new CutShort(undefined);
      },
    };
    try {
      await steps();
    } catch (error) {
      if (!(error instanceof CutShort)) throw error;
      cut = error.why;
    }
    standIn.guest.line = standIn.guest.emulator;
    return { isAttached, cut, code: await standIn.meter.ranBytes() };
  }

  /** Of the last trial. */
  async observe(): Promise<Observation> {
    const { consultant, symbols, console } = this.standIn.guest;
    const sites = (await consultant.listReadSites()).map(({ stack, ...site }) => ({
      ...site,
      frames: stack.map((address) => symbols.frameOf(address) ?? { name: '', place: '' }),
    }));
    const ways = [...groupBy(await consultant.listChanges(), ({ solution }) => solution)];
    const solutions = ways
      .sort(([a], [b]) => b - a)
      .flatMap(([, changes]): Solution | [] => {
        const [{ branch: address, wasTaken, hasGoneBothWays }] = changes;
        const branch = symbols.frameOf(address);
        return branch ? { branch, wasTaken, hasGoneBothWays, changes } : [];
      });
    return { sites, solutions, firmware: firmwareAskedFor(console.text), modules: requestsIn(console.text) };
  }

  /** Whether a module may answer any of these requests. Only a build shows that of the user's directories. */
  async hasAnyModule(requests: readonly string[]): Promise<boolean> {
    const { kernel, settings } = this.standIn.image;
    if (settings.modules.some(isAbsolute)) return requests.length > 0;
    return (await optionalModules(kernel, requests, { note: () => {} })).size > 0;
  }

  instructionsIn(code: readonly Bytes[]): Promise<RanCode | undefined> {
    return this.standIn.meter.instructionsIn(code);
  }

  close(): Promise<void> {
    return this.standIn.close();
  }
}

function limited(line: Line, limits: TrialLimits, start: number): Line {
  let signs = 0;
  return {
    async exchange(sent) {
      const question = await line.exchange(sent);
      if (question.kind === 'spin') throw new CutShort(question.body.readUInt32LE());
      signs += question.kind === 'batch' ? 1 : 1 / QUESTIONS_FOR_A_SIGN;
      const isOver = signs > limits.signs || question.time > start + limits.guestSeconds;
      if (isOver && question.kind !== 'reply') throw new CutShort('slow');
      return question;
    },
  };
}
