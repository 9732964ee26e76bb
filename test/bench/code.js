// The instructions that a run says it reached, beside those in QEMU's own log of the same run, and beside --plain.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packagePath } from '../../dist/support/programs.js';
import { LIST_SECTIONS } from '../../dist/targets/qemu/guest/symbols.js';
import { moduleName } from '../../dist/targets/qemu/modules/modules.js';
import { openQemuTarget } from '../../dist/targets/qemu/target.js';
import { THOROUGH, Th, WORKLOADS } from './support.js';

const DRIVERS = ['8139cp', 'e1000', 'ne2k-pci', 'ahci', 'nvme'];
const ERRDEFS = 60;
const TOLERANCE = 0.01;
const MODULE_SPACE = '0xffffffffa0000000..0xffffffffff000000';
/** With a disassembler QEMU logs a line an instruction. One that is too long goes on in a line of bytes alone. */
const LOGGED = /^0xffffffff([\da-f]{8}): +((?:[\da-f]{2} )+) +\S/gm;
const LISTED = /^Disassembly of section (\S+):|^ *([\da-f]+):\t([\da-f]{2})[^\t\n]*\t/gm;

/** The first byte of each instruction that QEMU translated, by the low half of its address. */
function logged(files) {
  const matches = files.flatMap((file) => [...readFileSync(file, 'latin1').matchAll(LOGGED)]);
  if (matches.length === 0) throw new Error('this QEMU logs no instructions: it has no disassembler');
  return matches.map(([, address, bytes]) => [Number(`0x${address}`), bytes.slice(0, 2)]);
}

/** Each instruction of a module's file, by the low half of its address in the guest. */
function instructionsOf(file, sections) {
  const listing = execFileSync('objdump', ['-dz', file], { encoding: 'latin1', maxBuffer: 1 << 28 });
  const found = [];
  let section;
  for (const [, name, offset, opcode] of listing.matchAll(LISTED)) {
    if (name) {
      const start = sections.split(`/${moduleName(file)}/sections/${name}:0xffffffff`)[1]?.slice(0, 8);
      section = start && { start: Number(`0x${start}`), isInit: name.startsWith('.init') };
    } else if (section) found.push({ address: section.start + Number(`0x${offset}`), opcode, ...section });
  }
  return found;
}

/** Modules share the addresses of their start-up code, so there the first byte must agree, unless ftrace patched it. */
function countIn(boot, run, instructions) {
  const inBoot = new Set(boot.map(String));
  const [booted, ran] = [boot, run].map((log) => new Set(log.map(([address]) => address)));
  const inits = new Set(instructions.filter(({ isInit }) => isInit).map(({ address }) => address));
  return instructions.filter(({ address, opcode, isInit }) =>
    isInit
      ? inBoot.has(`${address},${opcode}`) || (opcode === 'e8' && inBoot.has(`${address},0f`))
      : ran.has(address) || (booted.has(address) && !inits.has(address)),
  ).length;
}

async function bootWithLog(driver, directory) {
  const settings = JSON.parse(readFileSync(packagePath(`samples/linux/${driver}.json`), 'utf8'));
  const logging = ['-d', 'in_asm', '-dfilter', MODULE_SPACE, '-D', join(directory, 'logs/%d')];
  const file = join(directory, 'target.json');
  writeFileSync(file, JSON.stringify({ ...settings, qemuArgs: [...(settings.qemuArgs ?? []), ...logging] }));
  const target = await openQemuTarget(file, { note: () => {} });
  const machine = await target.boot(target.devices[0]);
  const { stdout } = await machine.exec(['/bin/sh', '-c', LIST_SECTIONS], false);
  await machine.close();
  return { file, sections: stdout, modules: machine.image.modules };
}

export async function code(scratch, drivers = DRIVERS) {
  for (const driver of drivers) {
    const directory = join(scratch, `code-${driver}`);
    mkdirSync(join(directory, 'logs'), { recursive: true });
    const th = new Th(directory);
    const logs = () =>
      readdirSync(join(directory, 'logs'))
        .map((name) => join(directory, 'logs', name))
        .sort((a, b) => statSync(a).mtimeMs - statSync(b).mtimeMs);
    const { file, sections, modules } = await bootWithLog(driver, directory);
    const boot = logged(logs().slice(0, 1));
    const fixup = ['-e', packagePath(`workloads/${WORKLOADS[driver]}/fixup.sh`)];
    th.call('record', '-n', driver, '--target', file, '--cover-attach', '--trace', 'trace.csv', ...fixup);
    const suite = th.call('generate', 'trace.csv', ...THOROUGH, '--max', `${ERRDEFS}`);
    const figuresOf = (...flags) => {
      const { results } = th.run(suite, '--jobs', '1', ...flags);
      return { ...JSON.parse(th.call('report', suite, '--format', 'json')).suites[0].code, results };
    };

    for (const log of logs()) rmSync(log);
    const quick = figuresOf();
    const counted = modules.filter((each) => quick.modules.includes(moduleName(each)));
    const inLog = countIn(
      boot,
      logged(logs()),
      counted.flatMap((each) => instructionsOf(each, sections)),
    );
    const plain = figuresOf('--plain');
    const differing = quick.results.filter(
      (result, index) => JSON.stringify(result.code) !== JSON.stringify(plain.results[index].code),
    );
    const error = (quick.reached - inLog) / inLog;
    console.log(
      `${quick.modules.join(' + ')}: of ${quick.total} instructions, ${quick.faultFree} ran with no fault and`,
      `${quick.reached} with ${quick.results.length} errdefs; QEMU logged ${inLog} (${(100 * error).toFixed(2)}%);`,
      `with --plain ${plain.reached}, and ${differing.length} subtests differ`,
    );
    for (const { errdef } of differing) console.log(`  ${errdef}`);
    if (Math.abs(error) > TOLERANCE || differing.length > 0) process.exitCode = 1;
  }
}
