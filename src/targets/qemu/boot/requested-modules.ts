import { readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { digestOfBytes } from '../../../support/digest.js';
import { InputError } from '../../../support/errors.js';
import { readBytes } from '../../../support/files.js';
import type { TargetOptions } from '../../target.js';
import type { Image } from '../guest/image.js';
import { cached } from '../host/cache.js';
import type { Kernel } from '../kernel/kernel.js';
import type { QemuMachine } from '../machine/machine.js';
import { installModprobe, requestsIn } from '../modules/loading.js';
import { mayRequestModules } from '../modules/module-files.js';
import { findModuleSet, type ModuleSet } from '../modules/modules.js';
import type { Settings } from '../settings/settings.js';

/** A module that was asked for may ask for another. */
const MOST_ROUNDS = 4;
/** Many drivers ask from a work queue. */
const SETTLE_SECONDS = 1;

/**
 * The target's modules, with those that the driver asks for on demand. They are found by attaching it, and are
 * then loaded beforehand, so that every subtest starts from the same guest.
 */
export async function withRequestedModules(
  settings: Settings,
  kernel: Kernel,
  options: TargetOptions,
  requestsOf: (set: ModuleSet) => Promise<readonly string[]>,
): Promise<ModuleSet> {
  let set = await findModuleSet(settings, kernel, options);
  const requests = new Set<string>();
  for (let round = 0; round < MOST_ROUNDS && mayRequest(settings, set); round++) {
    for (const name of await requestsOf(set)) requests.add(name);
    const next = await findModuleSet(settings, kernel, options, [...requests].sort());
    if (JSON.stringify(next) === JSON.stringify(set)) break;
    set = next;
  }
  return set;
}

function mayRequest(settings: Settings, { modules }: ModuleSet): boolean {
  return settings.loadOnDemand && modules.some(mayRequestModules);
}

/** All that a driver's behaviour in this image depends on, but for a stand-in's device. It names no path. */
export function keyOfImage(image: Image): string {
  const guest = basename(dirname(image.snapshot));
  return digestOfBytes(
    guest,
    image.driverModule,
    JSON.stringify(image.loading),
    ...image.modules.map(readBytes),
    ...[...image.settings.files].flatMap(([path, host]) => [path, readBytes(host)]),
  );
}

/**
 * What the driver asks for in vain as it attaches, remembered in the cache.
 * @param device whatever tells the machine's device from others that the image may have
 */
export async function requestsOn(
  image: Image,
  device: readonly (string | Uint8Array)[],
  start: () => Promise<QemuMachine>,
): Promise<string[]> {
  const name = `requests-${image.driverModule}-${digestOfBytes(keyOfImage(image), ...device)}`;
  const entry = await cached(name, async (directory) => {
    const said = await listen(image, start).catch((error) => {
      // A module may fail to load for want of the one that it asks for.
      if (error instanceof InputError && requestsIn(error.message).length > 0) return error.message;
      throw error;
    });
    writeFileSync(join(directory, 'requests.json'), JSON.stringify(requestsIn(said)));
  });
  return JSON.parse(readFileSync(join(entry, 'requests.json'), 'utf8'));
}

async function listen({ loading }: Image, start: () => Promise<QemuMachine>): Promise<string> {
  const machine = await start();
  try {
    await machine.reset();
    if (!loading.answered) {
      await machine.exec(['/bin/sh', '-c', installModprobe([]).join('\n')], false);
      await machine.offline();
    }
    await machine.online();
    await machine.pause(SETTLE_SECONDS);
    return machine.guest.console.text;
  } finally {
    await machine.close();
  }
}
