// Builds the debug kernel if the cache lacks it, and sees each of its checks find a bug that Debian's kernel does not.
import { check } from '../../dist/check/check.js';
import { findingsOf } from '../../dist/results/findings.js';
import { packagePath } from '../../dist/support/programs.js';

const BUGS = {
  read_past_end: /KASAN: slab-out-of-bounds/,
  unmap_other_length: /kernel\/dma\/debug\.c/,
  lock_both: /circular locking/,
};

export async function debugKernel(out) {
  for (const kernel of [undefined, 'debug']) {
    const start = Date.now();
    const options = { out, kernel, blank: true, time: 60, note: console.log };
    const { suites } = await check(packagePath('test/bench/fixtures/unseen'), options);
    const findings = suites.flatMap(findingsOf);
    const shows = ([name, words]) =>
      findings.some(({ title, simplest }) => title.endsWith(name) && words.test(simplest.detail));
    const found = Object.entries(BUGS).filter(shows).length;
    const titles = [...new Set(findings.map(({ title }) => title))];
    console.log(
      `${kernel ?? 'stock'}: ${titles.join('; ') || 'no findings'}, in ${Math.round((Date.now() - start) / 1000)} s`,
    );
    if (titles.length !== found || found !== (kernel ? Object.keys(BUGS).length : 0)) process.exitCode = 1;
  }
}
