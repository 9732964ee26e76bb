// The failures that a search runs into, each cut down to the fewest rules that cause it.

import { isDeepStrictEqual } from 'node:util';
import type { Failure } from '../injector/incident.js';
import { addIfNew } from '../support/group.js';
import { type LearnedDevice, type Observation, withAllBars } from '../targets/qemu/index.js';
import { shrink } from './shrink.js';
import { HANG_LIMITS, type Trial, type Trials } from './trials.js';

export interface MetFailure {
  readonly title: string;
  readonly device: LearnedDevice;
}

export interface Deadlines {
  /** A failure then keeps the rules that it has. */
  isHurried(): boolean;
  /** Not even a spin is then looked into. */
  isStopped(): boolean;
}

const nameOf = ({ kind, title }: Failure): string => `${kind}: ${title}`;

/** The function that a trial was cut short in. Its wait may be endless. */
function spinnerOf({ cut }: Trial, seen: Observation | undefined): string | undefined {
  return typeof cut === 'number' ? seen?.sites[cut]?.frames[0]?.name : undefined;
}

export class MetFailures {
  private readonly failing: { readonly name: string; readonly trial: Trial }[] = [];
  private readonly spinning: { readonly name: string; readonly trial: Trial }[] = [];
  private readonly slow: MetFailure[] = [];

  /** @param known what earlier searches have met */
  constructor(private readonly known: Set<string>) {}

  note(trial: Trial, seen: Observation | undefined): void {
    for (const name of trial.failures.map(nameOf)) if (this.isNew(name)) this.failing.push({ name, trial });
    // Most slow trials do end, and to wait for each would take too long. The first is on the device as it came.
    if (this.isNew('first') && trial.cut === 'slow')
      this.slow.push({ title: 'a long wait', device: trial.device });
    const name = spinnerOf(trial, seen);
    if (name !== undefined && this.isNew(`spin: ${name}`)) this.spinning.push({ name, trial });
  }

  /** Those since the last call. They are of one workload, which `trials` must have. */
  async settle(trials: Trials, { isStopped, isHurried }: Deadlines): Promise<MetFailure[]> {
    const settled = this.slow.splice(0);
    for (const { name, trial } of this.failing.splice(0)) {
      if (await needsMissingBar(trial, name, trials)) continue;
      const fails = async (device: LearnedDevice): Promise<boolean> =>
        !isHurried() &&
        ((await trials.run(device, trial.limits))?.failures.map(nameOf).includes(name) ?? false);
      settled.push({ title: name, device: await simplest(trial.device, trials, fails) });
    }
    for (const { name, trial } of this.spinning.splice(0)) {
      const spins = async (device: LearnedDevice): Promise<boolean> => {
        const again = isHurried() ? undefined : await trials.run(device, trial.limits);
        return typeof again?.cut === 'number' && spinnerOf(again, await trials.machine.observe()) === name;
      };
      const whole = isStopped() ? undefined : await trials.run(trial.device, HANG_LIMITS);
      const hang = whole?.failures.find(({ kind }) => kind === 'hang');
      if (hang && this.isNew(nameOf(hang)))
        settled.push({ title: nameOf(hang), device: await simplest(trial.device, trials, spins) });
    }
    return settled;
  }

  private isNew(name: string): boolean {
    return addIfNew(this.known, name);
  }
}

/** The blank device lost the BARs that the driver showed no use for. A failure for want of one is of our making. */
async function needsMissingBar({ device, limits }: Trial, name: string, trials: Trials): Promise<boolean> {
  const identity = trials.machine.aliases.length > 0 ? withAllBars(device.identity) : undefined;
  const whole = identity && (await trials.runOnAnyBars({ ...device, identity }, limits));
  return whole !== undefined && !whole.failures.map(nameOf).includes(name);
}

/** With the fewest rules, and with the usual identity if that will do. */
async function simplest(
  device: LearnedDevice,
  { machine }: Trials,
  fails: (device: LearnedDevice) => Promise<boolean>,
): Promise<LearnedDevice> {
  const usual = { ...device, identity: machine.start.identity };
  return shrink(
    !isDeepStrictEqual(device.identity, usual.identity) && (await fails(usual)) ? usual : device,
    fails,
  );
}
