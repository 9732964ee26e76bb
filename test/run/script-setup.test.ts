import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { generate, record } from '../../src/index.js';
import { scriptSetups } from '../../src/run/script-setup.js';
import { readSuite } from '../../src/suite/read.js';
import { tempDirectory } from '../support/temp.js';

it('takes an edit to a companion of the fixup for another set-up', async () => {
  const out = tempDirectory();
  const write = (name, text) => writeFileSync(join(out, name), text, { mode: 0o755 });
  write('fixup', '#!/bin/sh\n# th-files: part\n');
  write('part', '# th-files: fixup data\n');
  const trace = await record({ name: 'foo', instance: 0, access: ['pio_r'], handle: 0 });
  trace.info.fixup = [join(out, 'fixup')];
  const directory = await generate(trace, { out, max: 1 });
  const digestWith = (data) => {
    write('data', data);
    return scriptSetups(readSuite(directory), undefined, [])['foo.0'].digest;
  };
  expect(digestWith('1')).toBe(digestWith('1'));
  expect(digestWith('1')).not.toBe(digestWith('2'));
});
