import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { HarnessError } from '../../../src/support/errors.js';
import { openTarget } from '../../../src/targets/registry.js';
import { tempDirectory } from '../../support/temp.js';
import { bootDriver, runDriver } from './machine.js';

describe('a driver is contained when it', () => {
  test.each([
    ['loops without touching anything', 'for (;;);', 'hang', 'endless loop in culprit'],
    [
      'loops and swallows errors',
      'while (true) try { do {} while (1); } catch {}',
      'hang',
      'endless loop in culprit',
    ],
    [
      'loops under a label',
      'outer: for (;;) for (const x of [1]) continue outer;',
      'hang',
      'endless loop in culprit',
    ],
    [
      'polls for ever',
      'const r = ddi_regs_map_setup(dip, 0); while (!ddi_get8(r, 0)) drv_usecwait(50);',
      'hang',
      'endless poll in culprit',
    ],
    ['sleeps for ever', 'for (;;) delay(10);', 'hang', 'endless wait in culprit'],
    ['waits for an absurd time', 'drv_usecwait(0xffffffff);', 'hang', 'endless poll in culprit'],
    ['throws', 'throw new RangeError("slot 17");', 'crash', 'RangeError: slot N in culprit'],
    [
      'recurses for ever',
      'culprit(dip);',
      'crash',
      'RangeError: Maximum call stack size exceeded in culprit',
    ],
    [
      'reads outside a handle',
      'ddi_get32(ddi_regs_map_setup(dip, 0, 16, 8), 6);',
      'crash',
      'ddi_get32 outside its register mapping in culprit',
    ],
    [
      'catches its own panic',
      'try { ddi_get8(undefined, 0); } catch {}',
      'crash',
      'ddi_get8 was given no handle of the right kind in culprit',
    ],
  ])('%s', async (_, code, kind, title) => {
    const { machine, failure } = await runDriver({
      top: `function culprit(dip) { ${code} }`,
      body: 'culprit(dip);',
    });
    expect(failure).toMatchObject({ kind, title });
    expect(failure.detail).toContain('at culprit (driver.mjs:3)');
    expect((await machine.inspect()).state).toBe('down');
    await machine.reset();
    expect((await machine.inspect()).state).toBe('online');
  });
});

test('a long wait that ends is no hang', async () => {
  const { failure, lines } = await runDriver({
    body: 'const start = gethrtime(); for (let i = 0; i < 400000; i++) drv_usecwait(10); delay(60 * hz); print(gethrtime() - start);',
  });
  expect(failure).toBeUndefined();
  expect(lines).toEqual(['64000000000']);
});

const PROMISE = 'an async function or a promise';
test.each([
  ['(async () => { throw new Error("late"); })();', PROMISE],
  ['(async function* () {})().next();', PROMISE],
  ['Promise.resolve().then(() => { throw new Error("late"); });', PROMISE],
  ['new globalThis.Promise(() => {});', PROMISE],
  ['import("node:os");', PROMISE],
  ['try { setTimeout(() => { throw new Error("late"); }); } catch {}', 'setTimeout'],
  ['globalThis.setInterval(() => {});', 'setInterval'],
  ['queueMicrotask(() => {});', 'queueMicrotask'],
  ['process.nextTick(() => {});', 'nextTick'],
  ['timers.setImmediate(() => {});', 'setImmediate'],
])('a driver that defers work with %j crashes there and then', async (code, what) => {
  const { failure } = await runDriver({
    top: `import * as timers from 'node:timers'; function culprit() { ${code} }`,
    body: 'culprit();',
  });
  expect(failure).toMatchObject({
    kind: 'crash',
    title: `${what} was used in culprit`,
    detail: expect.stringContaining('are synchronous'),
  });
});

test('a driver may mention promises, and have a setTimeout of its own', async () => {
  const { lines, failure } = await runDriver({
    top: 'const setTimeout = (ticks) => ticks;',
    body: 'print([setTimeout(3), dip instanceof Promise]);',
  });
  expect([lines, failure]).toEqual([['3,false'], undefined]);
});

test.each(['throw new Error("bad model")', 'for (;;);', 'setTimeout(() => {}); return 0;'])(
  'a device model that does %j is not held against the driver',
  async (code) => {
    const { machine, injector } = await bootDriver({
      device: `read() { ${code} }`,
      body: 'try { ddi_get8(ddi_regs_map_setup(dip, 0), 0); } catch {}',
    });
    await expect(machine.exec(['go'], false)).rejects.toThrow(HarnessError);
    expect(injector.failure).toBeUndefined();
  },
);

test("a reset forgets the module's own variables", async () => {
  const { machine, lines } = await runDriver({ top: 'const seen = [];', body: 'print(seen.push(1));' });
  expect([lines[0], (await machine.exec(['go'], false)).stdout]).toEqual(['1', '2\n']);
  await machine.reset();
  expect((await machine.exec(['go'], false)).stdout).toBe('1\n');
});

test('a workload that fails is no crash', async () => {
  expect(await runDriver({ body: 'yield 5; fail("no luck");' })).toMatchObject({
    status: 1,
    failure: undefined,
  });
});

test('a background workload runs only when it is let, and only for as long', async () => {
  const { machine } = await bootDriver({ body: 'yield 3_000_000;' });
  await machine.exec(['go'], true);
  expect([await machine.runWorkload(2), await machine.runWorkload(2), await machine.runWorkload(2)]).toEqual([
    'running',
    'ok',
    'none',
  ]);
});

test.each([
  [Buffer.from('\ufeffexport default {};', 'utf16le'), /driver\.mjs:1: it is saved as UTF-16/],
  ['export default {', /driver\.mjs:1: /],
  ['export default { name: "x" };', /lacks the function "device"/],
  ['import "./gone.js";', /driver\.mjs:1: .*gone\.js/],
  ['for (;;);', /loops for ever\n.*driver\.mjs:1/],
  ['setTimeout(() => {});', /failed to load: setTimeout was used/],
  ['throw new Error("at the top");', /failed to load: at the top/],
])('a module that cannot load is refused with its cause (%#)', async (source, message) => {
  const file = join(tempDirectory(), 'driver.mjs');
  writeFileSync(file, source);
  await expect(openTarget(file)).rejects.toThrow(message);
});
