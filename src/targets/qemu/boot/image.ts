import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HarnessError, InputError } from '../../../support/errors.js';
import type { TargetOptions } from '../../target.js';
import type { Image } from '../guest/image.js';
import { LIST_SECTIONS } from '../guest/symbols.js';
import { cached } from '../host/cache.js';
import { findKernel } from '../kernel/kernel.js';
import { QemuMachine } from '../machine/machine.js';
import { requestsIn } from '../modules/loading.js';
import { type ModuleSet, moduleName } from '../modules/modules.js';
import { DEVICE_PATH } from '../pci/slot.js';
import type { Settings } from '../settings/settings.js';
import { bootedGuest } from './boot.js';
import { keyOfImage, requestsOn, withRequestedModules } from './requested-modules.js';
import { tryDriver } from './try-driver.js';

/** The guest for one of QEMU's own devices, with the driver's modules loaded and tried on it. */
export async function prepareImage(
  settings: Settings,
  device: string,
  options: TargetOptions,
): Promise<Image> {
  const kernel = await findKernel(settings, options);
  const driverModule = moduleName(settings.driver);
  const instance = { driver: settings.driver, instance: 0, path: DEVICE_PATH };

  const boot = (set: ModuleSet): ReturnType<typeof bootedGuest> =>
    bootedGuest(settings, options, {
      ...set,
      name: settings.driver,
      kernel,
      device,
      driverModule,
      beforeSnapshot: async ({ guest, agent, complaints }, entry) => {
        const said = guest.console.since(/^Run \/init/);
        if (complaints && !(await agent.exists(`/sys/module/${driverModule}`))) {
          throw new HarnessError(
            [
              'the driver does not load; build it for this kernel, and check "parameters"',
              ...said.slice(-5),
              complaints,
            ].join('\n'),
          );
        }
        writeFileSync(join(entry, 'sections'), (await agent.run(['/bin/sh', '-c', LIST_SECTIONS])).stdout);
        writeFileSync(join(entry, 'console'), said.join('\n'));
      },
    });

  const set = await withRequestedModules(settings, kernel, options, async (tried) => {
    try {
      const { image, directory } = await boot(tried);
      const start = async (): Promise<QemuMachine> => new QemuMachine(instance, image, { note: () => {} });
      return [
        ...requestsIn(readFileSync(join(directory, 'console'), 'utf8')),
        ...(await requestsOn(image, [], start)),
      ];
    } catch (error) {
      if (error instanceof InputError && requestsIn(error.message).length > 0)
        return requestsIn(error.message);
      throw error;
    }
  });
  const { image, directory } = await boot(set);
  const refusal = await dmaRefusalOf(image);
  return {
    ...image,
    sections: readFileSync(join(directory, 'sections'), 'utf8'),
    dmaRefusal: image.dmaRefusal ?? (refusal || undefined),
  };
}

/** Tries the driver on its device, once for each image. */
async function dmaRefusalOf(image: Image): Promise<string> {
  const { settings, driverModule } = image;
  const entry = await cached(`trial-${driverModule}-${keyOfImage(image)}`, async (directory) => {
    try {
      writeFileSync(
        join(directory, 'dma-refusal'),
        (await tryDriver({ ...image, dmaRefusal: undefined }, settings)) ?? '',
      );
    } catch (error) {
      throw error instanceof HarnessError ? InputError.at(settings.file, undefined, error.message) : error;
    }
  });
  return readFileSync(join(entry, 'dma-refusal'), 'utf8');
}
