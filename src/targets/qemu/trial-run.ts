import { HarnessError } from '../../support/errors.js';
import { packagePath } from '../../support/programs.js';
import type { HostCheck } from '../target.js';
import { checkBy, qemuChecks } from './host-checks.js';
import { openQemuTarget } from './target.js';

const SAMPLE = 'catalogue/8139cp.json';

/** What the target needs of this host and, if all of that is there, whether it really works. */
export async function checkAndTry(targetFile: string | undefined): Promise<HostCheck[]> {
  const checks = await qemuChecks(targetFile);
  if (checks.some(({ found }) => !found)) return checks;
  return [...checks, await checkBy('working guest', () => trialRun(targetFile ?? packagePath(SAMPLE)))];
}

async function trialRun(file: string): Promise<string> {
  const target = await openQemuTarget(file, { note: (note) => process.stderr.write(`th: ${note}\n`) });
  const [device] = target.devices;
  if (!device) throw new HarnessError('the target has no device');
  const machine = await target.boot(device);
  try {
    await machine.reset({ key: 'trial', run: async () => {} });
    // A blank device may be refused, or crash its driver. That is a finding, and no fault of the host.
    if (machine.isDeviceFaulty) return 'it boots, and is restored from a snapshot';
    if ((await machine.offline()) && (await machine.online())) {
      return `it boots, is restored from a snapshot, and ${device.driver} attaches`;
    }
    throw new HarnessError(
      `${device.driver} does not attach again after a restore; \`th record\` shows more`,
    );
  } finally {
    await machine.close();
  }
}
