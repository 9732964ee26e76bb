import { type Access, kindOf } from '../../../access/access.js';
import { AccessLog } from '../../../access/log.js';
import { logSettingsFrom } from '../../../flags/log-settings.js';
import type { Failure } from '../../../injector/incident.js';
import { Injector } from '../../../injector/injector.js';
import { InputError } from '../../../support/errors.js';
import { readBytes } from '../../../support/files.js';
import { compareRanks } from '../../../support/group.js';
import type { Image } from '../guest/image.js';
import { lastWordsIn } from '../machine/obstacle.js';
import { moduleName } from '../modules/modules.js';
import { looksForDevices, registersDriver } from '../pci/calls-in-code.js';
import { DEVICE_PATH } from '../pci/slot.js';
import { GuestSteps, InitFails, type StandInDevice, UnusableDevice } from './guest-steps.js';
import { type BarHints, ReplayMachine } from './machine.js';
import { missingDevice } from './missing-device.js';
import { hasInit } from './start-up.js';

/** Many drivers finish their probe in the background. */
const SETTLE_SECONDS = 1;
/** Roughly as many accesses as take the host as long as a second of guest time does. */
const ACCESSES_A_SECOND = 5000;

/** How far a driver got on one device. */
export interface Trial extends BarHints {
  readonly device: StandInDevice;
  readonly isAttached: boolean;
  readonly accesses: readonly Access[];
  /** How many different registers it touched. */
  readonly registers: number;
  /** Grows with the real time that the trial took, but is the same on every host. */
  readonly cost: number;
  readonly failure?: Failure | undefined;
  /** What is unusual in the machine, where `failure` comes of that. */
  readonly needs?: string | undefined;
  readonly detachFailure?: Failure | undefined;
  /** How many interrupts it set up, and the numbers of the BARs that it mapped, once attached. */
  readonly vectors: number;
  readonly mapped: readonly number[];
  /** The driver's last words, or its failure, or why Linux would not take the device. */
  readonly said: readonly string[];
}

export type Attempt = (device: StandInDevice) => Promise<Trial>;

/** A crash on a guess that the driver cannot use says more of the guess than of the driver. */
export function rankOf({ registers, isAttached, failure }: Trial): number[] {
  return [Number(registers > 0), Number(isAttached), registers, Number(!failure)];
}

/** Then the errdefs that were made on the other device fire on this one. */
export function makesAllAccessesOf(trial: Trial, other: Trial): boolean {
  const missing = new Map<string, number>();
  const count = ({ type, handle, offset }: Access, step: number): void => {
    const key = `${type} ${handle} ${offset}`;
    missing.set(key, (missing.get(key) ?? 0) + step);
  };
  for (const access of other.accesses) count(access, 1);
  for (const access of trial.accesses) count(access, -1);
  return [...missing.values()].every((left) => left <= 0);
}

export function goesFurther(trial: Trial, other: Trial): boolean {
  return compareRanks(rankOf(trial), rankOf(other)) > 0 && makesAllAccessesOf(trial, other);
}

/** Lets `search` attach the driver to one device after another, all on one machine. */
export async function withTrials<Outcome extends { readonly trial: Trial }>(
  image: Image,
  search: (attempt: Attempt) => Promise<Outcome>,
): Promise<Outcome> {
  let running: { steps: GuestSteps; machine: ReplayMachine } | undefined;
  const searchWith = (attachesByLoading: boolean): Promise<Outcome> => {
    const made = new Map<string, Trial>();
    return search(async (given) => {
      const device = { ...given, attachesByLoading };
      const key = JSON.stringify([device.identity, device.replay && [...device.replay.extents]]);
      running ??= machineFor(image, device);
      running.steps.device = device;
      const trial = made.get(key) ?? (await attach(running.machine, image, device));
      made.set(key, trial);
      return trial;
    });
  };
  try {
    return await searchWith(hasNoProbe(image));
  } catch (error) {
    if (!(error instanceof InitFails) || hasNoProbe(image) || !canPutOffInit(image)) throw error;
    const outcome = await searchWith(true).catch((second) =>
      Promise.reject(second instanceof InputError ? error : second),
    );
    if (outcome.trial.registers > 0 || outcome.trial.isAttached) return outcome;
    throw error;
  } finally {
    await running?.machine.close();
  }
}

/** Whether the driver's init function must stand for its probe, since it wants to find the device at work. */
export async function mustAttachByLoading(image: Image, device: StandInDevice): Promise<boolean> {
  if (!canPutOffInit(image)) return false;
  if (hasNoProbe(image)) return true;
  const { machine } = machineFor(image, device);
  try {
    await machine.reset();
    return false;
  } catch (error) {
    if (error instanceof InitFails) return true;
    throw error;
  } finally {
    await machine.close();
  }
}

function ownModule({ modules, driverModule }: Image): Buffer {
  const file = modules.find((each) => moduleName(each) === driverModule);
  return file ? readBytes(file) : Buffer.alloc(0);
}

function canPutOffInit(image: Image): boolean {
  return hasInit(ownModule(image));
}

function hasNoProbe(image: Image): boolean {
  const own = ownModule(image);
  return hasInit(own) && looksForDevices(own) && !image.modules.map(readBytes).some(registersDriver);
}

function machineFor(image: Image, device: StandInDevice): { steps: GuestSteps; machine: ReplayMachine } {
  const steps = new GuestSteps(image, device);
  const instance = { driver: image.driverModule, instance: 0, path: DEVICE_PATH };
  const faulty = { ...image, standIn: steps, isDeviceFaulty: true };
  return { steps, machine: new ReplayMachine(instance, faulty, { note: () => {} }) };
}

async function attach(machine: ReplayMachine, image: Image, device: StandInDevice): Promise<Trial> {
  try {
    await machine.reset();
  } catch (error) {
    if (error instanceof UnusableDevice)
      return {
        device,
        isAttached: false,
        accesses: [],
        registers: 0,
        cost: 0,
        vectors: 0,
        mapped: [],
        said: [error.message],
      };
    throw error;
  }
  const hints = await machine.barHints();
  const log = new AccessLog(logSettingsFrom({ access: ['pio'] }));
  const injector = new Injector([], log);
  const before = machine.guest.console.since(/^Run \/init/).length;
  const start = machine.now();
  await machine.watch(injector);
  const isAttached = await machine.online();
  if (isAttached) await machine.pause(SETTLE_SECONDS);
  const accesses = log.accesses().filter(({ type }) => kindOf(type) === 'pio');
  const { failure } = injector;
  const trial = {
    device,
    isAttached,
    ...hints,
    vectors: machine.guest.question.vectors,
    accesses,
    registers: new Set(accesses.map(({ handle, offset }) => `${handle} ${offset}`)).size,
    cost: machine.guest.question.activity + ACCESSES_A_SECOND * (machine.now() - start),
    failure,
    needs:
      failure && !isAttached
        ? await missingDevice(machine.guest, image.modules, device.identity, failure, accesses.length > 0)
        : undefined,
    said: failure && failure.kind !== 'leak' ? [failure.title] : lastWordsIn(machine.guest.console, before),
  };
  if (!isAttached || machine.halted) return { ...trial, mapped: [] };
  const mapped = await machine.mappedBars();
  await machine.offline();
  return { ...trial, mapped, detachFailure: injector.failure };
}
