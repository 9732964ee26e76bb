// Plain JavaScript, like its callers, because it runs before the compiler is installed.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
process.chdir(root);

/** @param {string[]} args */
function npm(...args) {
  const { status } = spawnSync('npm', [...args, '--global=false', '--prefix', root], {
    stdio: ['ignore', 2, 2],
  });
  if (status !== 0) process.exit(2);
}

export function install() {
  npm('ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
}

export function build() {
  npm('run', '--silent', 'build');
}
