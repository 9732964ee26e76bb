import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../src/support/programs.js';
import { row, select, times } from './traces.js';

describe('the policy vectors', () => {
  test.each(['manual', 'illumos'])('hold under the %s rules', (rules) => {
    const cases = readFileSync(packagePath('test/vectors/policy.jsonl'), 'utf8').trim().split('\n');
    expect(cases).toHaveLength(120);
    for (const line of cases) {
      const { locations, policy, [rules]: expected } = JSON.parse(line);
      const rows = locations.flatMap(([type, offset, size, count]) => times(count, row(type, offset, size)));
      const { errdefs } = select(rows, policy.join(' '), { rules });
      const selected = [...locations.keys()].filter((index) => {
        const [type, offset, size] = locations[index];
        return errdefs.some(
          (errdef) => errdef.types[0] === type && errdef.offset === offset && errdef.length === size,
        );
      });
      expect(selected, line).toEqual(expected);
    }
  });
});
