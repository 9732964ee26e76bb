import { type Access, kindOf } from '../../../access/access.js';
import { AccessLog } from '../../../access/log.js';
import { logSettingsFrom } from '../../../flags/log-settings.js';
import type { Failure } from '../../../injector/incident.js';
import { Injector } from '../../../injector/injector.js';
import type { Image } from '../control/image.js';
import { DEVICE_PATH } from '../control/machine.js';
import { GuestSteps, type StandInDevice, UnusableDevice } from './guest-steps.js';
import { ReplayMachine } from './machine.js';

/** Many drivers finish their probe in the background. */
const SETTLE_SECONDS = 1;
/** Roughly as many accesses as take the host as long as a second of guest time does. */
const ACCESSES_A_SECOND = 5000;

/** How far a driver got on one device. */
export interface Trial {
  readonly device: StandInDevice;
  readonly isAttached: boolean;
  readonly accesses: readonly Access[];
  /** How many different registers it touched. */
  readonly registers: number;
  /** Grows with the real time that the trial took, but is the same on every host. */
  readonly cost: number;
  readonly failure?: Failure | undefined;
  /** The last lines of the kernel's console, or why Linux would not take the device. */
  readonly said: readonly string[];
}

/** Lets `search` attach the driver to one device after another, all on one machine. */
export async function withTrials<Value>(
  image: Image,
  search: (attempt: (device: StandInDevice) => Promise<Trial>) => Promise<Value>,
): Promise<Value> {
  let running: { steps: GuestSteps; machine: ReplayMachine } | undefined;
  const start = (device: StandInDevice): NonNullable<typeof running> => {
    const steps = new GuestSteps(image, device);
    const instance = { driver: image.driverModule, instance: 0, path: DEVICE_PATH };
    return {
      steps,
      machine: new ReplayMachine(
        instance,
        { ...image, standIn: steps, isDeviceFaulty: true },
        { note: () => {} },
      ),
    };
  };
  try {
    return await search((device) => {
      running ??= start(device);
      running.steps.device = device;
      return attach(running.machine, device);
    });
  } finally {
    await running?.machine.close();
  }
}

async function attach(machine: ReplayMachine, device: StandInDevice): Promise<Trial> {
  try {
    await machine.reset();
  } catch (error) {
    if (error instanceof UnusableDevice)
      return { device, isAttached: false, accesses: [], registers: 0, cost: 0, said: [error.message] };
    throw error;
  }
  const log = new AccessLog(logSettingsFrom({ access: ['pio'] }));
  const injector = new Injector([], log);
  const before = machine.guest.console.since(/^Run \/init/).length;
  const start = machine.now();
  await machine.watch(injector);
  const isAttached = await machine.online();
  if (isAttached) await machine.pause(SETTLE_SECONDS);
  const accesses = log.accesses().filter(({ type }) => kindOf(type) === 'pio');
  return {
    device,
    isAttached,
    accesses,
    registers: new Set(accesses.map(({ handle, offset }) => `${handle} ${offset}`)).size,
    cost: machine.guest.question.activity + ACCESSES_A_SECOND * (machine.now() - start),
    failure: injector.failure,
    said: machine.guest.console
      .since(/^Run \/init/)
      .slice(before)
      .slice(-5),
  };
}
