import { kindOfPath } from '../../../support/files.js';
import type { HostCheck } from '../../target.js';
import { DEFAULT_QEMU, readSettings } from '../settings.js';
import { KERNEL_CURE, offeredKernel, unpackedKernel } from './kernel.js';
import { cureFor, findTool } from './tools.js';

/** What the QEMU target needs of this host, for one target file or for the samples. Changes nothing. */
export async function qemuChecks(targetFile?: string): Promise<HostCheck[]> {
  const settings = targetFile === undefined ? undefined : readSettings(targetFile);
  const buildsModules = settings?.modules.some(
    (entry) => entry.startsWith('/') && kindOfPath(entry) === 'directory',
  );
  const tools = [
    settings?.qemu ?? DEFAULT_QEMU,
    'busybox',
    'modprobe',
    'cc',
    ...(buildsModules ? ['make'] : []),
  ];
  const kernel = (settings?.kernel ?? unpackedKernel())?.image;
  const offered = kernel ? undefined : await offeredKernel();
  return [
    ...tools.map((name) => ({
      what: name === 'busybox' ? 'static busybox' : name,
      found: findTool(name),
      cure: cureFor(name),
    })),
    {
      what: 'guest kernel',
      found: kernel ?? (offered && `${offered}, which is downloaded on first use`),
      cure: KERNEL_CURE,
    },
  ];
}
