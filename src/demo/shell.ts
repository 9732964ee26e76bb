import { spawnSync } from 'node:child_process';
import { basename, join, relative } from 'node:path';
import { packagePath } from '../support/programs.js';
import { quoteAll } from '../support/shell.js';

/** Shows a command, runs it, and returns what it printed. Status 1 is a finding, not a fault of the demo. */
export function shell(program: string, ...args: string[]): string {
  console.log(`$ ${quoteAll([program, ...args])}`);
  const env = { ...process.env, TH: packagePath('bin/th'), TH_TARGET: '', TH_COMPAT: '', TH_PORTABLE: '' };
  const { status, stdout, error } = spawnSync(program, args, {
    env,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  if (status === 0 || status === 1) return stdout;
  console.error(error?.message ?? stdout);
  process.exit(2);
}

export function generateAndRun(source: string, policy: string): string {
  const directory = relative(
    '',
    shell('bin/th', 'generate', source, '--out', 'out', '-p', ...policy.split(' ')).trim(),
  );
  console.log(`\n${shell(join(directory, basename(directory)), '--quiet')}`);
  return directory;
}
