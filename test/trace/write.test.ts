import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { needsApostrophe } from '../../src/trace/csv/text-cell.js';
import { Trace } from '../../src/trace/trace.js';
import { accessesOf, csvOf, read, refusal } from './helpers.js';
import { CSV } from './samples.js';

const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const piece = fc.constantFrom(
  ...'"\',;|#%=\\ \t\r\n\0\ufeff\u2028é😀',
  '%41',
  "''",
  '$(id)',
  '\r\n',
  'type,offset,size',
);
const hostile = (minLength) =>
  fc.string({ unit: fc.oneof(piece, fc.string({ unit: 'binary', minLength: 1, maxLength: 1 })), minLength });
const amount = fc.oneof(fc.nat(20), fc.integer({ min: 0, max: 2 ** 50 }));

const shape = fc.oneof(
  fc.record({ type: fc.constantFrom('pio_r', 'pio_w'), offset: amount, size: fc.constantFrom(1, 2, 4, 8) }),
  fc.record({
    type: fc.constantFrom('dma_r', 'dma_w'),
    offset: amount,
    size: fc.integer({ min: 8, max: 9000 }),
  }),
  fc.constant({ type: 'intr', offset: 0, size: 0 }),
);
const access = fc
  .record({
    shape,
    driver: fc.oneof(fc.constant('foo'), hostile(1)),
    instance: fc.nat(3),
    handle: fc.nat(3),
    repcount: fc.integer({ min: 1, max: 99 }),
    value: maybe(fc.bigInt(0n, 2n ** 64n - 1n)),
    time: maybe(
      fc.oneof(
        fc.nat().map((nanos) => nanos / 1e9),
        fc.integer({ min: 0, max: 2e12 }).map((micros) => micros / 1e6),
      ),
    ),
  })
  .map(({ shape, value, ...rest }) => ({
    ...shape,
    ...rest,
    value: value && BigInt.asUintN(8 * Math.min(shape.size, 8), value),
  }));
const handle = fc.record({
  driver: hostile(0),
  instance: amount,
  kind: fc.constantFrom('pio', 'dma', 'intr'),
  number: amount,
  length: maybe(amount),
  address: maybe(amount),
  mapping: maybe(fc.constantFrom('read', 'write', 'both')),
  stepping: maybe(fc.array(amount)),
  logSize: maybe(amount),
  missed: maybe(amount),
});
const info = fc.record({
  target: maybe(hostile(0)),
  devicePath: maybe(hostile(0)),
  fixup: maybe(fc.array(hostile(0))),
  coverAttach: maybe(fc.boolean()),
  handleChecks: maybe(fc.boolean()),
  duration: maybe(fc.double({ min: 0, max: 1e9, noNaN: true })),
  handles: fc.array(handle, { maxLength: 3 }),
});

test('writes back the bytes that it read', async () => {
  const { trace, warnings } = await read(CSV);
  expect(csvOf(trace)).toBe(CSV);
  expect(trace.info.target).toBe('/home/zoë/board 1.json');
  expect(warnings).toEqual([]);
});

test('any trace comes back as it was, whatever its text holds', () =>
  fc.assert(
    fc.asyncProperty(fc.array(access, { minLength: 1 }), info, async (accesses, info) => {
      const { trace, warnings } = await read(csvOf(Trace.of([...accesses, ...accesses], info)));
      expect(accessesOf(trace)).toEqual([...accesses, ...accesses]);
      expect(trace.info).toEqual(info);
      expect(warnings.filter((warning) => !warning.includes('like addresses'))).toEqual([]);
    }),
  ));

/** A row's cells, made the slow and obvious way. */
function cellsOf({ driver, instance, handle, type, offset, size, value, repcount, time }) {
  const hex = (number) => (number === undefined ? '' : `0x${number.toString(16)}`);
  const nanos = Math.round(time * 1e9);
  const seconds = time === undefined ? '' : (nanos / 1e9).toFixed(nanos % 1000 === 0 ? 6 : 9);
  const name = needsApostrophe(driver) ? `'${driver}` : driver;
  return [name, instance, handle, type, hex(offset), size, hex(value), repcount, seconds].map(String);
}

test('the byte-level writer gives each cell as plain formatting would', () => {
  const anyTime = fc.double({ min: 0, max: 2e6, noNaN: true });
  fc.assert(
    fc.property(fc.array(fc.tuple(access, maybe(anyTime))), (pairs) => {
      const accesses = pairs.map(([one, time]) => ({ ...one, time: time ?? one.time }));
      const rows = csvOf(Trace.of(accesses)).slice(csvOf(new Trace()).length);
      expect(parse(rows)).toEqual(accesses.map(cellsOf));
    }),
  );
});

test('any caller comes back as it was', () =>
  fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(access, maybe(hostile(1))), { minLength: 1 }), async (pairs) => {
      const accesses = pairs.map(([one, caller]) => ({ ...one, caller }));
      const { trace } = await read(csvOf(Trace.of([...accesses, ...accesses])));
      expect(accessesOf(trace)).toEqual([...accesses, ...accesses]);
    }),
    { numRuns: 50 },
  ));

test('a trace of many buffers comes back, with quoted line ends across their edges', async () => {
  const accesses = Array.from({ length: 30_000 }, (_, row) => ({
    driver: row < 20_000 ? 'foo' : `${'\n'.repeat(60)}bar`,
    instance: 0,
    type: 'pio_r',
    handle: 0,
    offset: 4 * (row % 3000),
    size: 4,
    repcount: 1,
    value: BigInt(row),
    time: row / 1000,
  }));
  const csv = csvOf(Trace.of(accesses));
  expect(accessesOf((await read(csv)).trace)).toEqual(accesses);
  expect(await refusal(`${csv}foo,0,0,oops,0,4,,,\n`)).toMatch(`log:${csv.split('\n').length}: type "oops"`);
});

test('refuses a newer format, whatever follows', async () => {
  expect(await refusal('# format: th-trace 4\nsomething new\n')).toMatch(/^log:1: .*version 4.*upgrade/);
});
