import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { HarnessError, InputError } from '../../support/errors.js';
import { quote } from '../../support/shell.js';
import type { TargetOptions } from '../target.js';
import { Agent } from './agent.js';
import { cached, digest } from './cache.js';
import { packInitramfs } from './cpio.js';
import { Emulator } from './emulator.js';
import { Guest, Halt } from './guest.js';
import type { Image } from './keeper.js';
import { findKernel } from './kernel.js';
import { findModules, moduleName } from './modules.js';
import { tryDriver } from './probe.js';
import { forGuest, isScript, PROGRAM_DIRECTORY, readProgram } from './programs.js';
import type { Settings } from './settings.js';
import { compileAgent, compileTap, requireTool } from './tools.js';

const MACHINE = [
  '-M q35,sata=off,smbus=off,usb=off,hpet=off,i8042=off,vmport=off,smm=off -global apic-common.vapic=off',
  '-nodefaults -no-user-config -display none -no-reboot -no-shutdown -S',
  // Time is a count of instructions, so a run repeats exactly, and idle time is skipped.
  '-accel tcg,tb-size=256 -icount shift=5,sleep=off -rtc base=2025-01-01,clock=vm -seed 1',
].flatMap((line) => line.split(' '));

/** Starting a process uses these heavily, and drivers hardly at all. */
const UNCHECKED_SLABS = [
  'vm_area_struct,anon_vma*,maple_node,mm_struct,task_struct,sighand_cache,signal_cache,files_cache',
  'names_cache,filp,dentry,inode_cache,proc_inode_cache,shmem_inode_cache,kernfs*',
];

const KERNEL_ARGUMENTS = [
  // The tap is the UART, and the only console.
  'earlycon=uart8250,io,0x3f8 keep_bootcon 8250.nr_uarts=0 console_msg_format=syslog loglevel=7',
  'nokaslr norandmaps tsc=reliable unknown_nmi_panic sysctl.kernel.hung_task_check_interval_secs=10',
  `slub_debug=FZP;-,${UNCHECKED_SLABS.join(',')}`,
  // These only save time.
  'mitigations=off init_on_alloc=0 audit=0 lsm= cgroup_disable=memory cryptomgr.notests rcupdate.rcu_expedited=1',
];

const DIRECTORIES = ['/dev', '/proc', '/sys', '/tmp', '/mnt', '/sbin', '/usr/bin', '/usr/sbin', '/th/output'];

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
  const key = digest(
    `${qemu} ${size} ${mtimeMs}`,
    readFileSync(tap),
    readProgram(kernel.image),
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

function buildInitramfs(settings: Settings, agent: string, modules: readonly string[]): Buffer {
  const inGuest = (module: string): string => `/th/modules/${basename(module)}`;
  const setup = [
    'busybox --install -s',
    'echo 0 > /sys/bus/pci/drivers_autoprobe',
    'echo > /proc/sys/kernel/modprobe',
    // A stock module may refuse to load, as one for another processor does. Whatever needs it then fails.
    ...modules.map((module) => `insmod ${quote(inGuest(module))}`),
    'rm -rf /th/modules',
  ];
  const files = new Map<string, Uint8Array>([
    ['/init', readFileSync(agent)],
    ['/bin/busybox', readFileSync(requireTool('busybox'))],
    ['/th/setup', Buffer.from(`${setup.join('\n')}\n`)],
    ...modules.map((module) => [inGuest(module), readProgram(module)] as const),
  ]);
  for (const [path, hostPath] of settings.files) {
    const bytes = readProgram(hostPath);
    files.set(path, isScript(bytes) ? forGuest(bytes) : bytes);
  }
  return packInitramfs(files, [...DIRECTORIES, PROGRAM_DIRECTORY]);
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
