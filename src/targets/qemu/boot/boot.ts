import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { digestOfBytes } from '../../../support/digest.js';
import { HarnessError, InputError } from '../../../support/errors.js';
import { readBytes } from '../../../support/files.js';
import type { TargetOptions } from '../../target.js';
import { Agent } from '../guest/agent.js';
import { Guest, Halt } from '../guest/guest.js';
import type { Image } from '../guest/image.js';
import { saveLoadLog } from '../guest/load-log.js';
import { cached } from '../host/cache.js';
import { checkQemuVersion } from '../host/qemu-version.js';
import { compileAgent, compileTap, requireTool } from '../host/tools.js';
import { findDebugPackage, type Kernel } from '../kernel/kernel.js';
import type { ModuleSet } from '../modules/modules.js';
import type { Settings } from '../settings/settings.js';
import { Emulator, type Launch } from '../tap/emulator.js';
import { SLOTS } from '../tap/wire.js';
import { buildInitramfs } from './initramfs.js';
import { KERNEL_ARGUMENTS } from './kernel-arguments.js';

const MACHINE = [
  '-M q35,sata=off,smbus=off,usb=off,hpet=off,i8042=off,vmport=off,smm=off -global apic-common.vapic=off',
  '-nodefaults -no-user-config -display none -no-reboot -no-shutdown -S',
  '-accel tcg,tb-size=256 -rtc base=2025-01-01,clock=vm -seed 1',
].flatMap((line) => line.split(' '));

/** An instruction takes 2 to this power nanoseconds. */
const USUAL_SHIFT = 5;

/** In real time. Firmware that polls a device can take hours over the guest time that a boot is allowed. */
const BOOT_SECONDS = 300;

/** Guest seconds. For its first two minutes, Linux reseeds its random numbers often. */
const SETTLE_SECONDS = 130;

/** Of the files in a guest's directory. Releases that keep other files there may share the cache. */
const ENTRY_FORMAT = '2';

export interface BootPlan extends ModuleSet {
  /** For the cache and the user. */
  readonly name: string;
  readonly kernel: Kernel;
  /** As for QEMU's `-device`. */
  readonly device: string;
  readonly standIn?: Launch['standIn'];
  readonly driverModule: string;
  /** It may leave files in `entry`, the guest's directory in the cache. `complaints` are the set-up script's. */
  beforeSnapshot(running: { guest: Guest; agent: Agent; complaints: string }, entry: string): Promise<void>;
}

/** Boots a guest and takes its snapshot, unless the cache holds one made of the very same parts. */
export async function bootedGuest(
  settings: Settings,
  options: TargetOptions,
  plan: BootPlan,
): Promise<{ image: Image; directory: string }> {
  const { kernel, modules, loading, driverModule, standIn } = plan;
  const qemu = requireTool(settings.qemu);
  const [tap, agent] = await Promise.all([compileTap(), compileAgent()]);
  const initramfs = buildInitramfs(settings, agent, plan);
  const device = `${plan.device},id=tested,addr=4`;
  const memory = settings.memory + (kernel.extraMemory ?? 0);
  // Time is a count of instructions, so a run repeats exactly, and idle time is skipped.
  const clock = `shift=${USUAL_SHIFT - Math.log2(kernel.slowness ?? 1)},sleep=off`;
  const args = [...MACHINE, '-icount', clock, '-m', String(memory), '-device', device, ...settings.qemuArgs];
  const commandLine = [...KERNEL_ARGUMENTS, ...settings.kernelArgs].join(' ');
  const imageIn = (directory: string): Image => ({
    settings,
    kernel,
    launch: { qemu, tap, cwd: dirname(settings.file), args, standIn },
    snapshot: join(directory, 'snapshot'),
    driverModule,
    modules,
    loading,
  });

  const { size, mtimeMs } = statSync(qemu);
  const key = digestOfBytes(
    ENTRY_FORMAT,
    `${qemu} ${size} ${mtimeMs}`,
    readFileSync(tap),
    readBytes(kernel.image),
    initramfs,
    commandLine,
    ...args,
  );
  const directory = await cached(`machine-${plan.name}-${key}`, async (entry) => {
    await checkQemuVersion(qemu);
    options.note(`booting Linux for ${plan.name}; later runs start from a snapshot`);
    const initrd = join(entry, 'initramfs');
    writeFileSync(initrd, initramfs);
    try {
      const linux = ['-kernel', kernel.unpacked ?? kernel.image, '-initrd', initrd, '-append', commandLine];
      await boot(imageIn(entry), linux, plan);
      rmSync(initrd);
    } catch (error) {
      throw error instanceof HarnessError ? InputError.at(settings.file, undefined, error.message) : error;
    }
  });
  const dmaRefusal = settings.dma ? undefined : 'the target sets "dma": false';
  const debugFiles = settings.debugPackage ? await findDebugPackage(kernel, options) : undefined;
  return { image: { ...imageIn(directory), dmaRefusal, debugFiles }, directory };
}

async function boot(
  { launch, snapshot, driverModule }: Image,
  kernelArgs: readonly string[],
  plan: BootPlan,
): Promise<void> {
  const emulator = new Emulator({ ...launch, args: [...launch.args, ...kernelArgs] });
  const seconds = Number(process.env.TH_BOOT_SECONDS) || BOOT_SECONDS;
  let isLate = false;
  const limit = setTimeout(() => {
    isLate = true;
    void emulator.close();
  }, 1000 * seconds);
  let guest: Guest | undefined;
  try {
    guest = await Guest.attach(emulator, driverModule);
    await guest.boot();
    const agent = new Agent(guest);
    const { stderr } = await agent.run(['/bin/busybox', 'sh', '/th/setup']);
    await plan.beforeSnapshot({ guest, agent, complaints: stderr.trim() }, dirname(snapshot));
    // What the kernel puts off until after boot would otherwise happen again in every subtest.
    await agent.sleep(SETTLE_SECONDS);
    await saveLoadLog(guest, snapshot);
    await guest.save(SLOTS.image, snapshot);
  } catch (error) {
    if (isLate) throw new HarnessError(tooSlow(seconds, guest));
    throw error instanceof Halt ? new HarnessError(`the guest does not boot: ${causeOfHalt(guest)}`) : error;
  } finally {
    clearTimeout(limit);
    await emulator.close();
  }
}

function tooSlow(seconds: number, guest: Guest | undefined): string {
  const said = guest?.console.text.trim().split('\n').slice(-5).join('\n');
  const where = said
    ? `Linux last said:\n${said}`
    : 'Linux has said nothing, so the firmware may be stuck on a device: check "device" and "qemuArgs"';
  return `the guest has not booted after ${seconds} s (TH_BOOT_SECONDS sets this limit). ${where}`;
}

function causeOfHalt(guest: Guest | undefined): string {
  const denial = /th-agent: ioperm: (.*)/.exec(guest?.console.text ?? '')?.[1];
  if (!denial) return `${guest?.failure?.title}\n${guest?.failure?.detail}`;
  const cure = 'use a kernel with CONFIG_X86_IOPL_IOPERM, and without lockdown';
  return `its kernel denies ioperm (${denial}), by which the harness talks to it: ${cure}`;
}
