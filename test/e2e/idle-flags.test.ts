// A flag that would have no effect is refused by name.
import { expect, test } from 'vitest';
import { plan } from '../../src/index.js';
import { packagePath } from '../../src/support/programs.js';
import { User } from '../support/commands.js';

const SUITE = packagePath('test/e2e/fixtures/format-2/foo_naive.test.2');

test.each([
  [['run', SUITE, '--target', ''], '--target was given an empty word'],
  [['survey', '--no-kernel'], 'no flag --no-kernel'],
  [['report', SUITE, '--templates', '.'], '--templates does not apply to the text report'],
  [['report', SUITE, '--finding', '1'], '--finding goes with --format mail'],
  [['generate', SUITE, '--out', '.', '--hex'], '--hex does not apply to a test directory'],
  [['exec', '--fixup-of', `${SUITE}/foo_naive.0`, '--background'], '"--background" does not go with'],
])('th %j', async (words, message) => {
  expect(await new User().refused(['th', ...words])).toContain(message);
});

test("an option for reading a trace is refused where the trace's format has no use for it", async () => {
  const user = new User();
  const csv = user.write('t.csv', 'type,offset,size\npio_r,20,4\n');
  const log = user.write(
    'mmiotrace.txt',
    'VERSION 20070824\nMAP 0.1 1 0xf0000000 0xffff0000 0x100 0x0 0\nR 4 0.2 1 0xf0000010 0x1 0x0 0\n',
  );
  const read = (file, reading) => plan(file, { name: 'd', reading });
  await expect(read(csv, { device: 'e1000' })).rejects.toThrow('--device does not apply');
  await expect(read(log, { hex: true })).rejects.toThrow('--hex does not apply');
  await expect(read(log, { sizeUnit: 'bits' })).rejects.toThrow('--size-unit does not apply');
  const { handles } = await read(csv, { hex: true, sizeUnit: 'bytes', base: 0x10n, encoding: 'latin1' });
  expect(handles[0].locations[0].offset).toBe(0x10);
});
