import { InputError } from '../../../support/errors.js';
import { kindOfPath, readBytes } from '../../../support/files.js';
import { packagePath } from '../../../support/programs.js';
import { counted } from '../../../support/text.js';
import type { DeviceInstance } from '../../machine.js';
import type { TargetOptions } from '../../target.js';
import { bootedGuest } from '../boot/boot.js';
import { requestsOn, withRequestedModules } from '../boot/requested-modules.js';
import type { Image } from '../guest/image.js';
import { findKernel, type Kernel } from '../kernel/kernel.js';
import { describeObstacle } from '../machine/obstacle.js';
import { type ModuleSet, moduleName } from '../modules/modules.js';
import { HOST_DEVICE, withRoomForStandIns } from '../pci/host-bridge.js';
import { describeBars, describeId, mergeInfo } from '../pci/identity.js';
import { REMOVE_FILE } from '../pci/sysfs.js';
import { type DeviceRules, formatRules, readRules } from '../settings/rules.js';
import type { Settings } from '../settings/settings.js';
import type { StandInSettings } from '../settings/stand-in.js';
import { type Choice, type ImageOf, remembered, searchGuests } from './choice.js';
import { chooseBlank } from './choose-blank.js';
import { chooseReplay } from './choose-replay.js';
import { withoutFirmware } from './firmware.js';
import { knownOf } from './given-identity.js';
import { GuestSteps, type StandInDevice } from './guest-steps.js';
import { ReplayMachine, type StandInImage, StandInMachine } from './machine.js';
import { modelIdentity } from './model-identity.js';
import { Replay } from './replay.js';
import { mustAttachByLoading, type Trial } from './trial.js';

const NO_DMA = "DMA is not replayed, but the driver's loads from its coherent memory are faulted.";

/** What each kind of stand-in is made from. */
interface Order {
  readonly instance: DeviceInstance;
  readonly image: Image;
  readonly imageOf: ImageOf;
  readonly settings: StandInSettings;
  readonly rules: DeviceRules | undefined;
  readonly options: TargetOptions;
}

/** A machine whose device is a replay, a blank or the user's model. */
export async function standInMachine(
  instance: DeviceInstance,
  settings: Settings,
  standIn: StandInSettings,
  options: TargetOptions,
): Promise<StandInMachine> {
  const kernel = await findKernel(settings, options);
  const imagesOf = (set: ModuleSet): ImageOf => {
    const images: Promise<Image>[] = [];
    return (remaps) => {
      const image =
        images[Number(remaps)] ?? sharedImage(withRoomForStandIns(settings, remaps), kernel, set, options);
      images[Number(remaps)] = image;
      return image;
    };
  };
  // A dead device is the same one, so its driver has the same modules.
  const alive = standIn.blank ? { ...standIn, blank: 'memory' as const } : standIn;
  const set = await withRequestedModules(settings, kernel, options, async (tried) => {
    const image = await imagesOf(tried)(false);
    const files = [standIn.model, standIn.replay, standIn.lspci, standIn.rules].map((file) =>
      file && kindOfPath(file) === 'file' ? readBytes(file) : '',
    );
    return requestsOn(image, [JSON.stringify(alive), ...files], () =>
      machineOn(instance, imagesOf(tried), alive, { note: () => {} }),
    );
  });
  return machineOn(instance, imagesOf(set), standIn, options);
}

async function machineOn(
  instance: DeviceInstance,
  imageOf: ImageOf,
  settings: StandInSettings,
  options: TargetOptions,
): Promise<StandInMachine> {
  const rules = settings.rules === undefined ? undefined : readRules(settings.rules);
  const order = { instance, image: await imageOf(false), imageOf, settings, rules, options };
  try {
    if (settings.model) return await modelMachine(order, settings.model);
    return await (settings.replay ? replayMachine(order, settings.replay) : blankMachine(order));
  } catch (error) {
    if (error instanceof InputError && !error.message.startsWith('/'))
      error.message = `${order.image.settings.file}: ${error.message}`;
    throw error;
  }
}

/** The guest that all stand-ins share, and the modules that this one will load into it. */
async function sharedImage(
  settings: Settings,
  kernel: Kernel,
  set: ModuleSet,
  options: TargetOptions,
): Promise<Image> {
  const { image } = await bootedGuest(withoutFirmware(settings), options, {
    name: 'stand-ins',
    kernel,
    device: HOST_DEVICE,
    standIn: {},
    modules: [],
    loading: { parameters: {} },
    driverModule: '',
    beforeSnapshot: async ({ agent }) => void (await agent.store(REMOVE_FILE, '1')),
  });
  return { ...image, ...set, settings, driverModule: moduleName(settings.driver) };
}

async function imageWith(
  { imageOf, rules, options }: Order,
  { identity, remapsInterrupts, attachesByLoading, unusual }: Choice,
  registers: Omit<StandInDevice, 'identity'> = {},
): Promise<StandInImage> {
  const image = await imageOf(remapsInterrupts);
  if (attachesByLoading)
    options.note(
      `${image.driverModule} sets its device up as it loads, so its init and exit functions are its attach and detach`,
    );
  const standIn = new GuestSteps(image, { ...registers, identity, rules, attachesByLoading });
  // Rules may make any device a bad one.
  return { ...image, unusual, standIn, isDeviceFaulty: rules !== undefined };
}

async function modelMachine(order: Order, file: string): Promise<StandInMachine> {
  const { instance, image, settings, options } = order;
  const { known, aliases } = knownOf(image, settings, options.note);
  const { describeModel } = await import('./load-model.js');
  const identity = modelIdentity(settings, await describeModel(file, image.driverModule), known, aliases[0]);
  const choice = await remembered(image, [JSON.stringify(identity)], async () => ({
    identity,
    remapsInterrupts: (identity.msi ?? 0) > 1,
    attachesByLoading: await mustAttachByLoading(image, { identity }),
  }));
  const chosen = await imageWith(order, choice);
  const main = packagePath('dist/targets/qemu/stand-in/model-main.js');
  const model = [process.execPath, main, file, image.settings.driver] as const;
  return new StandInMachine(
    instance,
    { ...chosen, launch: { ...chosen.launch, standIn: { model } } },
    options,
  );
}

async function replayMachine(order: Order, file: string): Promise<StandInMachine> {
  const { instance, image, imageOf, settings, options } = order;
  const { driverModule } = image;
  const whole = await Replay.read(file, driverModule, settings.traceDevice, options.note);
  const traced = mergeInfo(whole.trace.info.pci, { msix: whole.msixTable });
  const { known, aliases } = knownOf(image, settings, options.note, traced);
  const { vectors = 0, bar = -1, offset = 0 } = known.msix ?? {};
  const replay = whole.without({ vectors, bar, offset });

  const inputs = [JSON.stringify([settings, known]), kindOfPath(file) === 'file' ? readBytes(file) : ''];
  const choice = await remembered(image, inputs, async () => {
    const { choice, trial, movedTo, progress } = await searchGuests(imageOf, (attempt) =>
      chooseReplay(settings, known, aliases, replay, attempt),
    );
    if (trial.registers === 0 && !trial.failure && !trial.isAttached) {
      const obstacle = describeObstacle(driverModule, trial.said, settings);
      throw new InputError([`${driverModule} touches no register of the replay.`, ...obstacle].join('\n'));
    }
    const isFaulty = !trial.isAttached || trial.failure !== undefined;
    const note = isFaulty
      ? `on the replay, ${driverModule} ${describeRefusal(trial)}, so only its probe is faulted. It ${progress}. A trace must begin before the probe. ${NO_DMA}`
      : `${driverModule} attaches to the replay. In doing so it ${progress}. ${NO_DMA}`;
    return { ...choice, movedTo, isFaulty, note };
  });
  options.note(choice.note);
  const placed = choice.movedTo === undefined ? replay : replay.onBar(choice.movedTo);
  const chosen = await imageWith(order, choice, { replay: placed });
  return new ReplayMachine(
    instance,
    { ...chosen, isDeviceFaulty: chosen.isDeviceFaulty || choice.isFaulty },
    options,
    placed,
  );
}

async function blankMachine(order: Order): Promise<StandInMachine> {
  const { instance, image, imageOf, settings, rules, options } = order;
  const { known, aliases } = knownOf(image, settings, options.note);
  // A dead device is the same one, so it takes the identity that was best while it lived.
  const choice = await remembered(
    image,
    [JSON.stringify([settings.overrides, settings.bars, known]), rules ? formatRules(rules, '') : ''],
    async () => {
      const { choice, trial } = await searchGuests(imageOf, async (attempt) => ({
        trial: await chooseBlank(settings, known, aliases, (device) => attempt({ ...device, rules })),
      }));
      const { vendor, device, bars } = choice.identity;
      const reach = `touches ${counted(trial.registers, 'register')} and ${trial.isAttached ? 'attaches' : describeRefusal(trial)}`;
      const note = `${describeId(vendor, device)} with ${describeBars(bars)}; ${rules ? 'under its rules' : 'on registers that act as memory'}, ${image.driverModule} ${reach}`;
      return { ...choice, note };
    },
  );
  options.note(`the blank device is ${choice.note}`);
  const chosen = await imageWith(order, choice, { isBlank: true, isDead: settings.blank === 'dead' });
  return new ReplayMachine(instance, { ...chosen, isDeviceFaulty: true }, options);
}

function describeRefusal({ isAttached, said }: Trial): string {
  return `${isAttached ? 'fails' : 'does not attach'}${said.length > 0 ? ` (${said.slice(-2).join('; ')})` : ''}`;
}
