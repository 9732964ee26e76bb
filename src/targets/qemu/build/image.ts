import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { digestOfBytes } from '../../../support/digest.js';
import { HarnessError, InputError } from '../../../support/errors.js';
import { readBytes } from '../../../support/files.js';
import type { TargetOptions } from '../../target.js';
import { Agent } from '../control/agent.js';
import { Emulator } from '../control/emulator.js';
import { Guest, Halt } from '../control/guest.js';
import type { Image } from '../control/image.js';
import type { Settings } from '../settings.js';
import { cached } from './cache.js';
import { buildInitramfs } from './initramfs.js';
import { findKernel } from './kernel.js';
import { KERNEL_ARGUMENTS } from './kernel-arguments.js';
import { findModules, moduleName } from './modules.js';
import { compileAgent, compileTap, requireTool } from './tools.js';
import { tryDriver } from './try-driver.js';

const MACHINE = [
  '-M q35,sata=off,smbus=off,usb=off,hpet=off,i8042=off,vmport=off,smm=off -global apic-common.vapic=off',
  '-nodefaults -no-user-config -display none -no-reboot -no-shutdown -S',
  // Time is a count of instructions, so a run repeats exactly, and idle time is skipped.
  '-accel tcg,tb-size=256 -icount shift=5,sleep=off -rtc base=2025-01-01,clock=vm -seed 1',
].flatMap((line) => line.split(' '));

/** Boots the target's guest, unless the cache holds one made of the very same parts. */
export async function prepareImage(settings: Settings, options: TargetOptions): Promise<Image> {
  const qemu = requireTool(settings.qemu);
  const [tap, agent, kernel] = await Promise.all([
    compileTap(),
    compileAgent(),
    findKernel(settings, options),
  ]);
  const initramfs = buildInitramfs(settings, agent, await findModules(settings, kernel, options));
  const device = `${settings.device},id=tested,addr=4`;
  const args = [...MACHINE, '-m', String(settings.memory), '-device', device, ...settings.qemuArgs];
  const commandLine = [...KERNEL_ARGUMENTS, ...settings.kernelArgs].join(' ');
  const imageIn = (directory: string): Image => ({
    launch: { qemu, tap, cwd: dirname(settings.file), args },
    snapshot: join(directory, 'snapshot'),
    driverModule: moduleName(settings.driver),
  });

  const { size, mtimeMs } = statSync(qemu);
  const key = digestOfBytes(
    `${qemu} ${size} ${mtimeMs}`,
    readFileSync(tap),
    readBytes(kernel.image),
    initramfs,
    commandLine,
    ...args,
  );
  const entry = await cached(`machine-${settings.driver}-${key}`, async (directory) => {
    options.note(`booting Linux for ${settings.driver}; later runs start from a snapshot`);
    const initrd = join(directory, 'initramfs');
    writeFileSync(initrd, initramfs);
    try {
      const linux = ['-kernel', kernel.unpacked ?? kernel.image, '-initrd', initrd, '-append', commandLine];
      await boot(imageIn(directory), linux);
      rmSync(initrd);
      writeFileSync(join(directory, 'dma-refusal'), (await tryDriver(imageIn(directory), settings)) ?? '');
    } catch (error) {
      throw error instanceof HarnessError ? InputError.at(settings.file, undefined, error.message) : error;
    }
  });
  const dmaRefusal = settings.dma
    ? readFileSync(join(entry, 'dma-refusal'), 'utf8')
    : 'the target sets "dma": false';
  return { ...imageIn(entry), dmaRefusal: dmaRefusal || undefined };
}

async function boot({ launch, snapshot, driverModule }: Image, kernelArgs: readonly string[]): Promise<void> {
  const emulator = new Emulator({ ...launch, args: [...launch.args, ...kernelArgs] });
  let guest: Guest | undefined;
  try {
    guest = await Guest.attach(emulator, driverModule, new Set());
    await guest.boot();
    const agent = new Agent(guest);
    const { stderr } = await agent.run(['/bin/busybox', 'sh', '/th/setup']);
    if (stderr && !(await agent.exists(`/sys/module/${driverModule}`))) {
      const said = guest.console.since(/^Run \/init/).slice(-5);
      throw new HarnessError(
        ['the driver does not load; build it for this kernel', ...said, stderr.trim()].join('\n'),
      );
    }
    // What the kernel puts off until after boot would otherwise happen again in every subtest.
    await agent.sleep(10);
    await guest.save(snapshot);
  } catch (error) {
    if (!(error instanceof Halt)) throw error;
    throw new HarnessError(`the guest does not boot: ${guest?.failure?.title}\n${guest?.failure?.detail}`);
  } finally {
    await emulator.close();
  }
}
