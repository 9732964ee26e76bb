import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HarnessError } from '../../../support/errors.js';
import type { TargetOptions } from '../../target.js';
import type { Image } from '../control/image.js';
import { LIST_SECTIONS } from '../control/symbols.js';
import type { Settings } from '../settings.js';
import { bootedGuest } from './boot.js';
import { findKernel } from './kernel.js';
import { findModules, moduleName } from './modules.js';
import { tryDriver } from './try-driver.js';

/** The guest for one of QEMU's own devices, with the driver's modules loaded and tried on it. */
export async function prepareImage(
  settings: Settings,
  device: string,
  options: TargetOptions,
): Promise<Image> {
  const kernel = await findKernel(settings, options);
  const modules = await findModules(settings, kernel, options);
  const driverModule = moduleName(settings.driver);

  const { image, directory } = await bootedGuest(settings, options, {
    name: settings.driver,
    kernel,
    device,
    modules,
    driverModule,
    beforeSnapshot: async ({ guest, agent, complaints }, entry) => {
      if (complaints && !(await agent.exists(`/sys/module/${driverModule}`))) {
        const said = guest.console.since(/^Run \/init/).slice(-5);
        throw new HarnessError(
          ['the driver does not load; build it for this kernel', ...said, complaints].join('\n'),
        );
      }
      writeFileSync(join(entry, 'sections'), (await agent.run(['/bin/sh', '-c', LIST_SECTIONS])).stdout);
    },
    afterSnapshot: async (booted, entry) => {
      writeFileSync(join(entry, 'dma-refusal'), (await tryDriver(booted, settings)) ?? '');
    },
  });

  const read = (name: string): string => readFileSync(join(directory, name), 'utf8');
  return {
    ...image,
    sections: read('sections'),
    dmaRefusal: image.dmaRefusal ?? (read('dma-refusal') || undefined),
  };
}
