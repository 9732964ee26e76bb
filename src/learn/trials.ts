// One trial is the fault-free subtest on one device.
import { isDeepStrictEqual } from 'node:util';
import { type Failure, stopsMachine } from '../injector/incident.js';
import { Injector } from '../injector/injector.js';
import type { StepSettings } from '../subtest/instance.js';
import { runSteps } from '../subtest/steps.js';
import { HarnessError, InputError } from '../support/errors.js';
import type { LearnedDevice, LearningMachine, TrialEnd, TrialLimits } from '../targets/qemu/index.js';

export const USUAL_LIMITS: TrialLimits = { spin: 2500, signs: 3, guestSeconds: 25 };
/** For a driver that waits long, but not for ever. */
export const LONGER_LIMITS: TrialLimits = { spin: 40_000, signs: 8, guestSeconds: 120 };
/** Enough to tell whether most waits end. */
export const HANG_LIMITS: TrialLimits = { spin: 2 ** 40, signs: 12, guestSeconds: 1500 };
/** As long as a generated errdef waits at least. */
const WORKLOAD_SECONDS = 5;

/** In bytes of code. A rule that gains less has mostly just added an error message. */
const PRICE_OF_RULE = 24;

export interface Trial extends TrialEnd {
  readonly device: LearnedDevice;
  readonly limits: TrialLimits;
  readonly failures: readonly Failure[];
  /** How many bytes of the driver's code ran. */
  readonly size: number;
}

export class Trials {
  constructor(
    readonly machine: LearningMachine,
    readonly fixup: readonly string[],
  ) {}

  /** Undefined where Linux refuses the device's identity, or the driver fails on other BARs than the usual. */
  async run(device: LearnedDevice, limits: TrialLimits): Promise<Trial | undefined> {
    const trial = await this.runOnAnyBars(device, limits);
    // The failure may have come of a BAR that we made up.
    return hasLayoutOf(device, this.machine.start) || !trial?.failures.length ? trial : undefined;
  }

  async runOnAnyBars(device: LearnedDevice, limits: TrialLimits): Promise<Trial | undefined> {
    const injector = new Injector();
    const settings: StepSettings = { fixup: { command: this.fixup }, coverAttach: true };
    try {
      const end = await this.machine.try(device, limits, () =>
        runSteps(this.machine.machine, settings, injector, { seconds: WORKLOAD_SECONDS }),
      );
      const size = end.code.reduce((sum, [start, stop]) => sum + stop - start, 0);
      return { ...end, device, limits, failures: injector.failures, size };
    } catch (error) {
      // A device that kills QEMU is of no use, and the next trial starts another.
      if (error instanceof HarnessError && !isDeepStrictEqual(device, this.machine.start)) return undefined;
      if (error instanceof InputError && !isDeepStrictEqual(device.identity, this.machine.start.identity))
        return undefined;
      throw error;
    }
  }
}

export function hasLayoutOf(device: LearnedDevice, other: LearnedDevice): boolean {
  const layoutOf = ({ identity }: LearnedDevice): string =>
    identity.bars.map(({ number, kind, size }) => `${number} ${kind} ${size}`).join();
  return layoutOf(device) === layoutOf(other);
}

/** Whether the driver lived to the end of the steps. Only then is there anything left to fault. */
export function isWhole({ cut, failures }: Trial): boolean {
  return cut === undefined && !failures.some((failure) => stopsMachine(failure) || failure.kind === 'hang');
}

export function rankOf(trial: Trial): number[] {
  return [
    Number(isWhole(trial)),
    Number(trial.isAttached),
    trial.size - PRICE_OF_RULE * trial.device.rules.length,
  ];
}
