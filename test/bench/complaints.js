// Has real kernels complain of each misuse in fixtures/misuse/, and keeps their words as the fixtures of complaints.test.ts.
//
// `npm run bench -- complaints=6.1,6.12,DIRECTORY`: a kernel is a version of Debian's, or the directory in which a
// debug kernel was built, from any source of Linux:
//
//     make O=DIRECTORY KCONFIG_ALLCONFIG=PROJECT/test/bench/fixtures/misuse/debug.config allnoconfig
//     make O=DIRECTORY bzImage modules
//
// Up to Linux 6.7 there is a second allocator, with words of its own. For that kernel, put this between the two:
//
//     scripts/config --file DIRECTORY/.config -d SLUB -e SLAB -e DEBUG_SLAB -d KASAN -d PROVE_LOCKING
//     make O=DIRECTORY olddefconfig
import { execFileSync, spawn } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { packagePath } from '../../dist/support/programs.js';
import { packInitramfs } from '../../dist/targets/qemu/boot/cpio.js';
import { requireTool } from '../../dist/targets/qemu/host/tools.js';
import { findHeaders, findKernel } from '../../dist/targets/qemu/kernel/kernel.js';

const MACHINE = [
  '-M q35 -m 256 -nodefaults -display none -no-reboot -serial stdio -accel tcg -icount shift=5,sleep=off',
  '-chardev socket,id=monitor,fd=3 -mon monitor,mode=control',
  // A snapshot needs a disk to be kept on.
  '-drive if=none,driver=null-co,snapshot=on',
].flatMap((line) => line.split(' '));
const ARGUMENTS = [
  // As in a real guest, the console is the early one, which prints at once.
  'earlycon=uart8250,io,0x3f8 keep_bootcon console=null',
  'console_msg_format=syslog ignore_loglevel printk.time=0 printk.devkmsg=on nokaslr tsc=reliable',
  'mitigations=off cryptomgr.notests unknown_nmi_panic kasan_multi_shot slub_debug=FZP page_poison=1',
].join(' ');
const LAST_LINE = /# end$|---\[ end Kernel panic/;
const PATIENCE_SECONDS = 120;

/** Most of a dump's bulk: guessed frames, registers, raw bytes, and the way from `echo` to the module. */
const BULK = new RegExp(
  [
    /^ +\? |^(R[A-D]X|R[SB]P|R1[03]|FS|CS|CR2|DR[03]|Code|Hardware name): |^RIP: 0033:/,
    /^(Redzone|Object|Padding) +[\da-f]+: /,
    /^ +(\w+_attr_store|sysfs_kf_write|kernfs_fop_write_iter|\w+_write|\w*sys_?call\w*|entry_SYSCALL\w+)\+/,
  ]
    .map(({ source }) => source)
    .join('|'),
);
const messageOf = (line) => line.replace(/^<\d+>(\[ *[TC]\d+\] )?/, '');

async function filesOf(name) {
  if (name.includes('/')) {
    const suffix = /^CONFIG_SLAB=y/m.test(readFileSync(join(name, '.config'), 'utf8')) ? '-slab' : '-debug';
    return { image: resolve(name, 'arch/x86/boot/bzImage'), headers: resolve(name), suffix };
  }
  const options = { note: console.log };
  const kernel = await findKernel({ kernelVersion: name }, options);
  return {
    image: kernel.unpacked ?? kernel.image,
    headers: await findHeaders({}, kernel, options),
    suffix: '',
  };
}

function buildInitramfs(directory, headers) {
  cpSync(packagePath('test/bench/fixtures/misuse'), directory, { recursive: true });
  execFileSync('make', ['-s', '-C', headers, `M=${directory}`, 'CONFIG_DEBUG_INFO_BTF_MODULES=', 'modules']);
  const files = new Map([
    ['/init', readFileSync(join(directory, 'init'))],
    ['/misuse.ko', readFileSync(join(directory, 'misuse.ko'))],
    ['/bin/busybox', readFileSync(requireTool('busybox'))],
  ]);
  writeFileSync(join(directory, 'initramfs'), packInitramfs(files, ['/dev', '/proc', '/sys']));
  return join(directory, 'initramfs');
}

class Machine {
  constructor(image, initramfs) {
    const boot = ['-kernel', image, '-initrd', initramfs, '-append', ARGUMENTS];
    this.qemu = spawn('qemu-system-x86_64', [...MACHINE, ...boot], {
      stdio: ['pipe', 'pipe', 'inherit', 'pipe'],
    });
    const linesOf = (input) => createInterface({ input, crlfDelay: Infinity })[Symbol.asyncIterator]();
    this.console = linesOf(this.qemu.stdout);
    this.monitor = linesOf(this.qemu.stdio[3]);
  }

  async execute(execute, args) {
    this.qemu.stdio[3].write(JSON.stringify({ execute, arguments: args }));
    for (;;) {
      const reply = JSON.parse((await this.monitor.next()).value);
      if (reply.error || reply.return?.length) throw new Error(`${execute}: ${JSON.stringify(reply)}`);
      if (reply.return !== undefined) return;
    }
  }

  command(line) {
    return this.execute('human-monitor-command', { 'command-line': line });
  }

  async readUntil(last, step) {
    const watchdog = setTimeout(() => this.qemu.kill(), PATIENCE_SECONDS * 1000);
    const lines = [];
    while (!last.test(lines.at(-1))) {
      const { value, done } = await this.console.next();
      if (done) throw new Error(`${step} did not get to ${last}:\n${lines.slice(-60).join('\n')}`);
      if (value.endsWith('# send an NMI')) await this.command('nmi');
      lines.push(value);
    }
    clearTimeout(watchdog);
    return lines;
  }

  async commit(misuse) {
    await this.command('loadvm ready');
    this.qemu.stdin.write(`${misuse}\n`);
    await this.readUntil(/# begin$/, misuse);
    const lines = await this.readUntil(LAST_LINE, misuse);
    return lines.filter((line) => !messageOf(line).startsWith('# ') && !BULK.test(messageOf(line)));
  }
}

export async function complaints(scratch, kernels = ['6.1']) {
  for (const name of kernels) {
    const { image, headers, suffix } = await filesOf(name);
    const directory = mkdtempSync(join(scratch, 'misuse-'));
    const machine = new Machine(image, buildInitramfs(directory, headers));
    try {
      await machine.execute('qmp_capabilities');
      const boot = (await machine.readUntil(/# ready$/, 'the boot')).map(messageOf).join('\n');
      await machine.command('savevm ready');
      const [banner, version] = /Linux version (\d+\.\d+)\S*/.exec(boot);
      const misuses = boot.match(/(?<=^# can )\w+/gm);
      const text = [`Printed by ${banner}. \`npm run bench -- complaints\` writes this file.`];
      for (const misuse of misuses) text.push('', `# ${misuse}`, ...(await machine.commit(misuse)));
      const file = `test/targets/qemu/fixtures/complaints/${version}${suffix}.txt`;
      writeFileSync(packagePath(file), `${text.join('\n').replaceAll(`${directory}/`, '')}\n`);
      console.log(`${file}: ${misuses.length} misuses`);
    } finally {
      machine.qemu.kill('SIGKILL');
    }
  }
}
