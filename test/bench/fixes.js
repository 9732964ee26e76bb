// Bugs that upstream Linux has fixed, put back and looked for with no hint. docs/linux/findings.md gives the figures.
// TH_LINUX_SOURCE names the source of the default kernel. TH_CHECK_SECONDS is for a shorter check than the default.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { check } from '../../dist/check/check.js';
import { failuresOf } from '../../dist/results/failures.js';
import { beginCommand } from '../../dist/support/command-id.js';
import { packagePath } from '../../dist/support/programs.js';

const CASES = packagePath('test/bench/fixtures/fixes');
/** The first were at hand while the workloads were written. The second were chosen by their titles alone. */
const LEAST_FOUND = { known: 7, unseen: 0 };
const setting = (name) => Number(process.env[name]) || undefined;

/** The first title that the case expects, with the seconds that it took. The check ends there. */
async function search(file, tree, out, FIXED) {
  const source = join(out, basename(file, '.sh'));
  const options = { env: { ...process.env, FIXED }, encoding: 'utf8' };
  const patterns = execFileSync(join(CASES, 'make.sh'), [file, tree, source], options).split('\n');
  const [expected, stack] = patterns.map((pattern) => new RegExp(pattern));
  const [stop, start] = [new AbortController(), Date.now()];
  let found;
  const onResult = (result) => {
    const failure = failuresOf(result).find(
      ({ title, detail }) => expected.test(title) && stack.test(detail),
    );
    if (!failure) return;
    found ??= `${failure.title}, after ${Math.round((Date.now() - start) / 1000)} s`;
    stop.abort();
  };
  beginCommand();
  await check(source, {
    out,
    time: setting('TH_CHECK_SECONDS'),
    jobs: setting('TH_JOBS'),
    signal: stop.signal,
    onResult,
  });
  return found;
}

export async function upstreamFixes(scratch, names) {
  const tree = process.env.TH_LINUX_SOURCE;
  if (!tree) return console.log("fixes: skipped; set TH_LINUX_SOURCE to the kernel's source");
  for (const [group, least] of Object.entries(LEAST_FOUND)) {
    const cases = readdirSync(join(CASES, group))
      .map((file) => ({ name: basename(file, '.sh'), file: join(CASES, group, file) }))
      .filter(({ name }) => names?.includes(name) ?? true);
    let found = 0;
    for (const { name, file } of cases) {
      const title = await search(file, tree, join(scratch, 'broken'), '');
      console.log(`${name}: ${title ?? 'missed'}`);
      if (!title) continue;
      const again = await search(file, tree, join(scratch, 'fixed'), '1');
      console.log(`${name} with its fix: ${again ?? 'no such title'}`);
      // Then it was another bug that showed.
      if (!again) found++;
    }
    console.log(`${group}: found ${found} of ${cases.length}`);
    if (!names && found < least) process.exitCode = 1;
  }
}
