import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { digestOfBytes } from '../../../support/digest.js';
import { InputError } from '../../../support/errors.js';
import { kindOfPath, readBytes } from '../../../support/files.js';
import { packagePath } from '../../../support/programs.js';
import { counted } from '../../../support/text.js';
import type { DeviceInstance, TargetOptions } from '../../target.js';
import { bootedGuest } from '../build/boot.js';
import { cached } from '../build/cache.js';
import { findKernel } from '../build/kernel.js';
import { findModules, moduleName } from '../build/modules.js';
import type { Image } from '../control/image.js';
import { DEVICE_PATH, QemuMachine } from '../control/machine.js';
import type { Settings } from '../settings.js';
import { chooseBlank } from './choose-blank.js';
import { chooseReplay } from './choose-replay.js';
import { GuestSteps, type StandInDevice } from './guest-steps.js';
import { completeIdentity, describeId, type Identity, mergeInfo } from './identity.js';
import { knownOf } from './known.js';
import { ReplayMachine } from './machine.js';
import { Replay } from './replay.js';
import type { StandInSettings } from './settings.js';
import { withTrials } from './trial.js';

/** A device that does nothing, and whose configuration space is in snapshots. */
const HOST_DEVICE = 'pvpanic-pci';

/** A search's outcome, as the cache keeps it. */
interface Choice {
  readonly identity: Identity;
  readonly movedTo?: number | undefined;
  readonly note: string;
}

/** A machine whose device is a replay, a blank or the user's model. */
export async function standInMachine(
  instance: DeviceInstance,
  settings: Settings,
  standIn: StandInSettings,
  options: TargetOptions,
): Promise<QemuMachine> {
  const image = await sharedImage(settings, options);
  const imageWith = (device: StandInDevice): Image => ({ ...image, standIn: new GuestSteps(image, device) });
  try {
    if (standIn.model) {
      const launch = {
        ...image.launch,
        standIn: {
          model: [
            process.execPath,
            packagePath('dist/targets/qemu/stand-in/model-main.js'),
            standIn.model,
            settings.driver,
          ] as const,
        },
      };
      return new QemuMachine(
        instance,
        { ...imageWith(await modelDevice(image, standIn, standIn.model)), launch },
        options,
      );
    }
    if (standIn.replay) {
      const device = await replayDevice(image, standIn, standIn.replay, options);
      return new ReplayMachine(
        instance,
        { ...imageWith(device), dmaRefusal: 'a replay has no DMA' },
        options,
        device.replay,
      );
    }
    const device = await blankDevice(image, standIn, options);
    return new ReplayMachine(instance, { ...imageWith(device), isDeviceFaulty: true }, options);
  } catch (error) {
    if (error instanceof InputError && !error.message.startsWith('/'))
      error.message = `${settings.file}: ${error.message}`;
    throw error;
  }
}

/** The guest that all stand-ins share, and the modules that this one will load into it. */
async function sharedImage(settings: Settings, options: TargetOptions): Promise<Image> {
  const kernel = await findKernel(settings, options);
  const modules = await findModules(settings, kernel, options);
  const { image } = await bootedGuest(settings, options, {
    name: 'stand-ins',
    kernel,
    device: HOST_DEVICE,
    standIn: {},
    modules: [],
    driverModule: '',
    beforeSnapshot: ({ agent }) => agent.store(`/sys${DEVICE_PATH}/remove`, '1'),
  });
  return { ...image, modules, driverModule: moduleName(settings.driver) };
}

async function modelDevice(image: Image, settings: StandInSettings, file: string): Promise<StandInDevice> {
  const { known, aliases } = knownOf(image, settings);
  const { describeModel } = await import('./load-model.js');
  return {
    identity: completeIdentity(
      settings,
      mergeInfo(await describeModel(file, image.driverModule), known, aliases[0]),
    ),
  };
}

async function replayDevice(
  image: Image,
  settings: StandInSettings,
  file: string,
  { note }: TargetOptions,
): Promise<StandInDevice> {
  const replay = await Replay.read(file, image.driverModule, settings.traceDevice, note);
  const { known, aliases } = knownOf(image, settings, replay.trace.info.pci);
  const {
    identity,
    movedTo,
    note: progress,
  } = await remembered(
    image,
    [JSON.stringify([settings, known]), kindOfPath(file) === 'file' ? readBytes(file) : ''],
    async () => {
      const choice = await withTrials(image, (attempt) =>
        chooseReplay(settings, known, aliases, replay, attempt),
      );
      return { identity: choice.trial.device.identity, movedTo: choice.movedTo, note: choice.progress };
    },
  );
  note(`${image.driverModule} attaches to the replay. In doing so it ${progress}. DMA is not replayed.`);
  return { identity, replay: movedTo === undefined ? replay : replay.onBar(movedTo) };
}

async function blankDevice(
  image: Image,
  settings: StandInSettings,
  { note }: TargetOptions,
): Promise<StandInDevice> {
  const { known, aliases } = knownOf(image, settings);
  // A dead device is the same one, so it takes the identity that was best while it lived.
  const choice = await remembered(
    image,
    [JSON.stringify([settings.overrides, settings.bars, known])],
    async () => {
      const { device, isAttached, registers, said } = await withTrials(image, (attempt) =>
        chooseBlank(settings, known, aliases, attempt),
      );
      const { vendor, device: id, bars } = device.identity;
      const layout = bars.map(({ number, kind }) => `${number}:${kind}`).join(' ');
      const reach = `touches ${counted(registers, 'register')} and ${isAttached ? 'attaches' : `does not attach${said.length > 0 ? ` (${said.slice(-2).join('; ')})` : ''}`}`;
      return {
        identity: device.identity,
        note: `${describeId(vendor, id)} with BARs ${layout}; on registers that act as memory, ${image.driverModule} ${reach}`,
      };
    },
  );
  note(`the blank device is ${choice.note}`);
  return { identity: choice.identity, isBlank: true, isDead: settings.blank === 'dead' };
}

async function remembered(
  image: Image,
  inputs: readonly (string | Uint8Array)[],
  search: () => Promise<Choice>,
): Promise<Choice> {
  const key = digestOfBytes(image.snapshot, ...image.modules.map(readBytes), ...inputs);
  const entry = await cached(`identity-${image.driverModule}-${key}`, async (directory) => {
    writeFileSync(join(directory, 'choice.json'), JSON.stringify(await search()));
  });
  return JSON.parse(readFileSync(join(entry, 'choice.json'), 'utf8'));
}
