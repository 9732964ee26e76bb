// Bugs that upstream Linux has fixed, put back and looked for with no hint. docs/linux/findings.md gives the figures.
// TH_LINUX_SOURCE names the source of the default kernel. TH_CHECK_SECONDS is for a shorter check than the default.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { check } from '../../dist/check/check.js';
import { failuresOf } from '../../dist/results/failures.js';
import { beginCommand } from '../../dist/support/command-id.js';
import { packagePath } from '../../dist/support/programs.js';

const CASES = packagePath('test/bench/fixtures/fixes');
const setting = (name) => Number(process.env[name]) || undefined;

/** The first title that the case expects, with the seconds that it took. The check ends there. */
async function search(name, tree, out, FIXED) {
  const source = join(out, name);
  execFileSync(join(CASES, name, 'make.sh'), [tree, source], { env: { ...process.env, FIXED } });
  const expected = new RegExp(readFileSync(join(CASES, name, 'expect'), 'utf8').trim());
  const [stop, start] = [new AbortController(), Date.now()];
  let found;
  const onResult = (result) => {
    const failure = failuresOf(result).find(({ title }) => expected.test(title));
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

export async function upstreamFixes(scratch, names = readdirSync(CASES)) {
  const tree = process.env.TH_LINUX_SOURCE;
  if (!tree) return console.log("fixes: skipped; set TH_LINUX_SOURCE to the kernel's source");
  const found = [];
  for (const name of names) {
    const title = await search(name, tree, join(scratch, 'broken'), '');
    console.log(`${name}: ${title ?? 'missed'}`);
    if (title) found.push(name);
  }
  console.log(`found ${found.length} of ${names.length}`);
  for (const name of found) {
    const title = await search(name, tree, join(scratch, 'fixed'), '1');
    console.log(`${name} with its fix: ${title ?? 'no such title'}`);
    if (title) process.exitCode = 1;
  }
}
