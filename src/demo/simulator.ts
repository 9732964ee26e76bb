// `npm start`: the whole loop on the sample drivers, by the commands that a user would type.
import { spawnSync } from 'node:child_process';
import { basename, join, relative } from 'node:path';
import { packagePath } from '../support/programs.js';
import { quoteAll } from '../support/shell.js';

const FIXUP = 'samples/foo-fixup.ksh';

process.chdir(packagePath(''));

/** Shows a command, runs it, and returns what it printed. Status 1 is a finding, not a fault of the demo. */
function shell(program: string, ...args: string[]): string {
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

function generateAndRun(source: string, policy: string): string {
  const directory = relative(
    '',
    shell('bin/th', 'generate', source, '--out', 'out', '-p', ...policy.split(' ')).trim(),
  );
  console.log(`\n${shell(join(directory, basename(directory)), '--quiet')}`);
  return directory;
}

function test(driver: string): string {
  const trace = `out/${driver}.csv`;
  shell('bin/th', 'record', '-n', driver, '-i', '0', '--cover-attach', '--trace', trace, '-e', FIXUP);
  return generateAndRun(trace, 'unbiased operators stuck');
}

test('foo');
const naive = test('foo_naive');
generateAndRun(naive, 'common twobyte bits');
console.log(`For findings and coverage: bin/th report ${naive} --format html > out/report.html`);
