import fc from 'fast-check';
import { expect, test } from 'vitest';
import { kindOf } from '../../src/access/access.js';
import { formatErrdef, parseErrdef } from '../../src/flags/errdef-line.js';
import { Injection } from '../../src/injector/injection.js';
import { Injector } from '../../src/injector/injector.js';
import { selectErrdefs } from '../../src/policy/select.js';
import { Trace } from '../../src/trace/trace.js';
import { row } from './traces.js';

const STEPPING = [2, 8];
const handle = fc.nat(1);
const access = fc.oneof(
  fc.tuple(
    fc.constantFrom('pio_r', 'pio_w'),
    fc.nat(12),
    fc.constantFrom(1, 2, 4, 8),
    fc.record({
      handle,
      repcount: fc.constantFrom(1, 1, 2, 4),
      caller: fc.constantFrom('a', 'b', undefined),
    }),
  ),
  fc.tuple(
    fc.constantFrom('dma_r', 'dma_w'),
    fc.nat(20),
    fc.constantFrom(2, 4, 8, 20, 0x100),
    fc.record({ handle }),
  ),
  fc.tuple(fc.constant('intr'), fc.constant(0), fc.constant(0), fc.record({ handle })),
);
// Few distinct accesses, each made many times, so that locations overlap and repeat.
const rows = fc
  .tuple(
    fc.array(access, { minLength: 1, maxLength: 8 }),
    fc.array(fc.nat(), { minLength: 1, maxLength: 40 }),
  )
  .map(([kinds, picks]) => picks.map((pick) => row(...kinds[pick % kinds.length])));
const policy = fc.subarray(
  [
    'rare',
    'common',
    'twobyte',
    'fourbyte',
    'multibyte',
    'maximal',
    'operators',
    'stuck',
    'bits',
    'sites',
    'unplug',
  ],
  { maxLength: 4 },
);

/** Plays a trace to the injector as a target would, and returns the row at which the errdef fires. */
function replay(trace, errdef) {
  const injection = Object.assign(new Injection(errdef), { active: true });
  const injector = new Injector([injection]);
  for (const [index, { type, handle, offset, size, repcount }] of trace.entries()) {
    if (type === 'intr') injector.interrupt(handle);
    else if (kindOf(type) === 'dma') injector.dma(type, handle, offset, new Uint8Array(size));
    else {
      const stride = STEPPING.includes(offset) ? size : 0;
      for (let element = 0; element < repcount; element++)
        injector.pio(type, handle, offset + element * stride, size, 0n);
    }
    if (injection.fault) return { index, fault: injection.fault };
  }
  return undefined;
}

test('each errdef, replayed over its trace, fires on the access that it was made from', () => {
  let checked = 0;
  fc.assert(
    fc.property(rows, policy, fc.constantFrom('manual', 'illumos'), (untimed, names, rules) => {
      // An errdef waits twice the time of its access, so with these times its -w tells which row it came from.
      const timed = untimed.map((each, index) => ({ ...each, time: 100 + index }));
      const handles = [0, 1].map((number) => ({
        driver: 'foo',
        instance: 0,
        kind: 'pio',
        number,
        stepping: STEPPING,
      }));
      const { plan, errdefsOf } = selectErrdefs(Trace.of(timed, { handles }), {
        policy: names,
        rules,
        max: 150,
      });
      for (const made of plan.handles.flatMap((_, index) => errdefsOf(index))) {
        const line = formatErrdef(made, rules);
        const fired = replay(timed, parseErrdef(line, rules));
        expect(fired?.index, line).toBe(made.maxWait / 2 - 100);
        if (kindOf(made.types[0]) === 'pio') expect(fired.fault.offset, line).toBe(made.offset);
        checked++;
      }
    }),
  );
  expect(checked).toBeGreaterThan(2000);
});
