// `npm run demo:linux`: makes Linux's own 8139cp driver panic, by the commands that a user would type.
import { findProgram, packagePath } from '../support/programs.js';
import { qemuChecks } from '../targets/qemu/index.js';
import { generateAndRun, shell } from './shell.js';

const TARGET = 'catalogue/8139cp.json';
const FIXUP = 'workloads/net/fixup.sh';
const TRACE = 'out/8139cp.csv';
const PACKAGES = ['qemu-system-x86', 'busybox-static', 'kmod', 'gcc', 'libc6-dev', 'xz-utils'];

async function missing(): Promise<string[]> {
  return (await qemuChecks()).filter(({ found }) => !found).map(({ what, cure }) => `  ${what}: ${cure}`);
}

function apt(...args: string[]): void {
  const command = ['DEBIAN_FRONTEND=noninteractive', 'apt-get', '--quiet=2', ...args];
  if (process.getuid?.() === 0) shell('env', ...command);
  else shell('sudo', 'env', ...command);
}

process.chdir(packagePath(''));

if ((await missing()).length > 0 && findProgram('apt-get')) {
  console.log(`Installing those of Debian's ${PACKAGES.join(', ')} that this machine lacks.`);
  apt('update');
  apt('install', '--yes', '--no-install-recommends', '--no-upgrade', ...PACKAGES);
}
const lacking = await missing();
if (lacking.length > 0) {
  console.error(['The demo still lacks:', ...lacking].join('\n'));
  process.exit(2);
}

shell('bin/th', 'record', '-n', '8139cp', '--target', TARGET, '--trace', TRACE, '-e', FIXUP);
const directory = generateAndRun(TRACE, 'bits');
console.log(`The kernel's console for each failure is in ${directory}/logs.`);
