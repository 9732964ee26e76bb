import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Injector } from '../../../src/injector/injector.js';
import { openTarget } from '../../../src/targets/registry.js';
import { tempDirectory } from '../../support/temp.js';
import { runDriver } from './machine.js';

const REGS = 'const regs = ddi_regs_map_setup(dip, 0);';

test.each([
  ['a function', 'function poll(regs) { return ddi_get8(regs, 0); }'],
  ['an arrow', 'const poll = (regs) => ddi_get8(regs, 0);'],
  ['a method', 'class Chip { poll(regs) { ddi_get8(regs, 0); } } const { poll } = new Chip();'],
  ['a callback', 'function poll(regs) { [0].forEach((offset) => ddi_get8(regs, offset)); }'],
  ['an alias', 'const read = ddi_get8; function poll(regs) { read(...[regs, 0]); }'],
  [
    'a call among its arguments',
    'function poll(regs) { ddi_get8(regs, (zero(1), zero(1))); }\nconst zero = (n) => Math.floor(n / 2);',
  ],
])('an access made through %s has its caller', async (_, top) => {
  const { injection } = await runDriver({ top, body: `${REGS} poll(regs);` }, '-a pio_r');
  expect(injection.fault.caller).toBe('poll driver.mjs:3');
});

test('the model and the error handler, which run within an access, do not pass for its caller', async () => {
  const { injection } = await runDriver(
    {
      top: 'function drain(regs) { ddi_rep_get8(regs, new Uint8Array(2), 0, 2, DDI_DEV_AUTOINCR); throw new Error(); }',
      attach: 'ddi_fm_init(dip, 0xf); ddi_fm_handler_register(dip, () => Math.abs(0));',
      body: `${REGS} ddi_put8(regs, 0, 0); drain(regs);`,
    },
    '-a pio_r -c 1 1',
    '-a pio_r -f pio',
  );
  expect(injection.fault.caller).toBe('drain driver.mjs:3');
  expect(injection.failure.accesses.map(({ caller }) => caller)).toEqual([
    'go driver.mjs:18',
    'drain driver.mjs:3',
  ]);
});

const FILES = {
  'main.ts': `import { attach as attachChip } from './the chip.js';
function attach(dip: object) { return attachChip(dip); }
export default { name: 'two', device: () => ({ registerSets: [4], read: () => 0, write() {} }), attach, detach: () => 0 };`,
  'the chip.ts': `import * as ddi from 'th-harness/ddi';
interface Vanishes {
  member: number;
}
let attaches = 0;
export function attach(dip: ddi.DevInfo) {
  if (attaches++ === 0) return 0;
  const regs = ddi.ddi_regs_map_setup(dip, 0);
  return Math.abs(Math.abs(Math.abs(ddi.ddi_get8(regs, 0)))) ||
    ddi.ddi_get8(regs, 9) ||
    ddi.ddi_get8(regs, 1);
}`.replaceAll('\n', '\r\n'),
};

test('places are in the files as they were written, and lead to their lines', async () => {
  const directory = tempDirectory();
  for (const [name, text] of Object.entries(FILES)) writeFileSync(join(directory, name), text);
  const target = await openTarget(join(directory, 'main.ts'));
  const machine = await target.boot(target.devices[0]);
  onTestFinished(() => machine.close());
  await machine.offline();
  const injector = new Injector();
  await machine.watch(injector);
  await machine.online();

  expect(injector.failure).toMatchObject({
    title: 'ddi_get8 outside its register mapping in attach',
    detail: expect.stringContaining('at attach (the chip.ts:10)\n  at attach (main.ts:2)'),
    place: 'attach the chip.ts:10',
    accesses: [{ caller: 'attach the chip.ts:9' }],
  });
  expect(await machine.locate(injector.failure.place)).toEqual({
    file: join(directory, 'the chip.ts'),
    line: 10,
    function: 'attach',
    excerpt: { firstLine: 7, lines: FILES['the chip.ts'].split('\r\n').slice(6) },
  });
  writeFileSync(join(directory, 'other.txt'), 'not part of the module');
  expect(await machine.locate('attach other.txt:1')).toBeUndefined();
});
