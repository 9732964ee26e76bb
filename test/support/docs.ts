import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { packagePath } from '../../src/support/programs.js';

export const blocksOf = (page) =>
  [...readFileSync(packagePath(page), 'utf8').matchAll(/^```(\w*)\n(.*?)^```$/gms)].map(
    ([, language, text]) => ({ language, text }),
  );

/** Each line that a page shows must be in the output. A directory's id is the time, so it may differ. */
export function expectShown(output, shown) {
  const timeless = (text) => text.replace(/\.test\.\d{10}/g, '.test.ID');
  for (const line of shown.split('\n').filter((each) => !/^\s*…?$/.test(each)))
    expect(timeless(output)).toContain(timeless(line));
}
