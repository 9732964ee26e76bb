import { describe, expect, test } from 'vitest';
import { packagePath } from '../../../src/support/programs.js';
import { findKernel } from '../../../src/targets/qemu/kernel/kernel.js';
import { CodeMeter } from '../../../src/targets/qemu/machine/code-meter.js';
import { findModuleSet, moduleName } from '../../../src/targets/qemu/modules/modules.js';
import { readSettings } from '../../../src/targets/qemu/settings/settings.js';
import { countedModules } from '../../../src/targets/qemu/source/counted-modules.js';
import { lacksQemu } from './support.js';

async function imageOf(driver) {
  const [settings, options] = [
    { ...readSettings(packagePath('samples/linux/e1000.json')), driver },
    { note: () => {} },
  ];
  const kernel = await findKernel(settings, options);
  return { ...(await findModuleSet(settings, kernel, options)), kernel, driverModule: driver };
}

describe.skipIf(lacksQemu)("a driver's code", () => {
  test.each([
    ['8139cp'],
    ['igb'],
    ['megaraid_sas'],
    ['ahci', 'libahci'],
    ['xhci_pci', 'xhci_hcd'],
    ['das08_pci', 'das08'],
  ])("takes in a family's library, but no subsystem and no small helper: %s", async (...modules) => {
    expect(countedModules(await imageOf(modules[0])).map(moduleName)).toEqual(modules);
  });

  test('is said to be unknown where it is built in', async () => {
    const meter = new CodeMeter({ ...(await imageOf('8139cp')), driverModule: '8250_pci' }, undefined);
    expect(await meter.measure()).toEqual({
      unmeasured: expect.stringMatching(/^8250_pci is built into the kernel/),
    });
  });
});
