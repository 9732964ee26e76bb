import { expect, test } from 'vitest';
import { User } from '../support/commands.js';
import { lacksPrograms } from '../support/needs.js';

test.skipIf(lacksPrograms('script'))(
  'on a terminal, the summary starts below what was printed under the bar',
  async () => {
    const user = new User();
    await user.ok('th record -n foo -i 0 --trace t.csv');
    await user.ok('th generate t.csv --max 3 --id 1');
    const shown = await user.ok(['script', '-qec', 'th run foo.test.1 --jobs 1', '/dev/null']);
    expect(shown).toMatch(/\d\/3 subtests.*foo\.test\.1: 3 subtests/s);
    // Only moves to a column, and erasures of the line, which all stay on the bar's own row.
    const moves = shown
      .split('\x1b')
      .slice(1)
      .filter((code) => !/^\[\d*[GK]/.test(code));
    expect(moves).toEqual([]);
  },
);
