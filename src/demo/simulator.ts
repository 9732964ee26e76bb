// `npm start`: the whole loop on the sample drivers, by the commands that a user would type.
import { packagePath } from '../support/programs.js';
import { generateAndRun, shell } from './shell.js';

const FIXUP = 'samples/foo-fixup.ksh';

process.chdir(packagePath(''));

function test(driver: string): string {
  const trace = `out/${driver}.csv`;
  shell('bin/th', 'record', '-n', driver, '-i', '0', '--cover-attach', '--trace', trace, '-e', FIXUP);
  return generateAndRun(trace, 'unbiased operators stuck');
}

test('foo');
const naive = test('foo_naive');
generateAndRun(naive, 'common twobyte bits');
console.log(`For findings and faulted locations: bin/th report ${naive} --format html > out/report.html`);
