import { HarnessError, InputError } from '../../support/errors.js';
import { kindOfPath } from '../../support/files.js';
import type { HostCheck } from '../target.js';
import { checkQemuVersion } from './host/qemu-version.js';
import { cureFor } from './host/system.js';
import { findTool, requireTool } from './host/tools.js';
import { DEBUG_KERNEL_TOOLS } from './kernel/debug-kernel.js';
import { kernelSource } from './kernel/kernel.js';
import { DEBUG_KERNEL, DEFAULT_QEMU, readSettings, type Settings } from './settings/settings.js';

/** What the QEMU target needs of this host, for one target file or for the samples. Changes nothing. */
export async function qemuChecks(targetFile?: string): Promise<HostCheck[]> {
  const settings = targetFile === undefined ? undefined : readSettings(targetFile);
  const buildsModules = settings?.modules.some(
    (entry) => entry.startsWith('/') && kindOfPath(entry) === 'directory',
  );
  const qemu = settings?.qemu ?? DEFAULT_QEMU;
  const toolCheck = (name: string): HostCheck => ({
    what: name === 'busybox' ? 'static busybox' : name,
    found: findTool(name),
    cure: cureFor(name),
  });
  return [
    findTool(qemu)
      ? await checkBy(qemu, async () => `${requireTool(qemu)}, version ${await checkQemuVersion(qemu)}`)
      : toolCheck(qemu),
    ...[
      'busybox',
      'modprobe',
      'cc',
      ...new Set([
        ...(buildsModules ? ['make', 'bash'] : []),
        ...(settings?.kernelVersion === DEBUG_KERNEL ? DEBUG_KERNEL_TOOLS : []),
      ]),
    ].map(toolCheck),
    await checkBy('guest kernel', () => describeKernel(settings)),
  ];
}

/** A check whose cure is the error that `find` throws. */
export async function checkBy(what: string, find: () => Promise<string>): Promise<HostCheck> {
  try {
    return { what, found: await find(), cure: '' };
  } catch (error) {
    if (!(error instanceof InputError || error instanceof HarnessError)) throw error;
    return { what, found: undefined, cure: error.message };
  }
}

async function describeKernel(settings: Settings | undefined): Promise<string> {
  const source = settings?.kernel ?? (await kernelSource(settings ?? {}));
  return typeof source === 'string' ? `Debian's ${source.replace(/^\D+/, '')}` : source.image;
}
