import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { CsvRows } from '../../../src/trace/csv/rows.js';
import { accessesOf, read } from '../helpers.js';

const u64 = fc.oneof(fc.bigInt(0n, 2n ** 64n - 1n), fc.bigInt(0n, 300n));
const digits = (maxLength) => fc.string({ unit: fc.constantFrom(...'00123456789'), minLength: 1, maxLength });

const SOUND = {
  driver: fc.constantFrom('foo', 'bär'),
  instance: fc.constantFrom('0', '1'),
  handle: fc.constantFrom('1', '11'),
  type: fc.constantFrom('pio_r', 'dma_w'),
  offset: fc.constantFrom('0x10', '16', '0x1'),
  size: fc.constant('8'),
  repcount: fc.constantFrom('1', '11'),
  value: fc.oneof(
    fc.constant(''),
    u64.map((value) => `0x${value.toString(16)}`),
    u64.map((value) => `0X${value.toString(16).toUpperCase().padStart(16, '0')}`),
    u64.map((value) => String(value | 1n)),
  ),
  time: fc.oneof(
    fc.constant(''),
    digits(7),
    fc.tuple(digits(7), digits(25)).map((parts) => parts.join('.')),
  ),
  note: fc.constantFrom('', 'status', 'a # b'),
};
const oddNumber = fc.oneof(
  digits(22),
  fc.string({ unit: fc.constantFrom(...'0019afxXe.,-+ '), maxLength: 6 }),
  fc.constantFrom('18446744073709551616', '18446744073709500000', `0x1${'0'.repeat(16)}`, '0x', ' 7 ', '1.'),
);
const rarely = (odd, usual) => fc.oneof({ arbitrary: odd, weight: 1 }, { arbitrary: usual, weight: 6 });
const ODD = {
  ...SOUND,
  type: fc.constantFrom('R', ' dma_w', 'intr'),
  size: fc.constantFrom('8', '2'),
  value: rarely(oddNumber, SOUND.value),
  time: rarely(oddNumber, SOUND.time),
};

/** Few sites and many rows, as the fast path takes a site only from its second row on. */
const table = (cells) =>
  fc.record({
    names: fc
      .subarray(['driver', 'instance', 'handle', 'value', 'repcount', 'time', 'note'])
      .map((names) => [...names, 'type', 'offset', 'size'])
      .chain((names) => fc.shuffledSubarray(names, { minLength: names.length })),
    sites: fc.array(fc.record(cells), { minLength: 1, maxLength: 3 }),
    rows: fc.array(fc.record({ value: cells.value, time: cells.time }), { minLength: 5, maxLength: 15 }),
    quoted: fc.oneof(fc.constant([]), fc.subarray(Object.keys(cells))),
    delimiter: fc.constantFrom(',', ';', '\t'),
    lineEnd: fc.constantFrom('\n', '\r\n'),
  });

function textOf({ names, sites, rows, delimiter, lineEnd, quoted }, lastCell = '') {
  const records = rows.map((row, index) => ({ ...sites[index % sites.length], ...row }));
  const spell = (name, cell) => (quoted.includes(name) ? `"${cell}"` : cell).replaceAll(delimiter, '');
  const cells = records.map((record) => [...names.map((name) => spell(name, record[name])), lastCell]);
  return [[...names, 'last'], ...cells].map((line) => line.join(delimiter) + lineEnd).join('');
}

afterEach(() => vi.restoreAllMocks());

test('plain rows take the fast path, and give what csv-parse gives', () => {
  const slow = vi.spyOn(CsvRows.prototype, 'addCells');
  return fc.assert(
    fc.asyncProperty(table(SOUND), async (table) => {
      slow.mockClear();
      const text = textOf(table);
      const expected = parse(text, { columns: true, delimiter: table.delimiter }).map((record) => ({
        driver: record.driver ?? 'foo',
        instance: Number(record.instance ?? 0),
        type: record.type,
        handle: Number(record.handle ?? 0),
        offset: Number(record.offset),
        size: Number(record.size),
        repcount: Number(record.repcount ?? 1),
        value: record.value ? BigInt(record.value) : undefined,
        time: record.time ? Number(record.time) : undefined,
      }));
      expect(accessesOf((await read(text, { driver: 'foo' })).trace)).toEqual(expected);
      expect(slow.mock.calls.length).toBeLessThanOrEqual(table.sites.length);
    }),
  );
});

test('a doubled quote in each row, which leaves all to csv-parse, changes no result, warning or refusal', () => {
  const outcome = (text, hex) =>
    read(text, { hex }).then(({ trace, warnings }) => [accessesOf(trace), warnings], String);
  return fc.assert(
    fc.asyncProperty(table(ODD), fc.constantFrom(undefined, true, false), async (table, hex) => {
      expect(await outcome(textOf(table), hex)).toEqual(await outcome(textOf(table, '""""'), hex));
    }),
    { numRuns: 500 },
  );
});
