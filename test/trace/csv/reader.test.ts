import { expect, test } from 'vitest';
import { LIMITS } from '../../../src/trace/limits.js';
import { csvOf, lines, read, refusal } from '../helpers.js';
import { CSV } from '../samples.js';

const FOO = { driver: 'foo' };
const ROWS = ['foo,0,0,pio_r,0xc,4,0xbeef,1,0.250000', 'foo,0,0,pio_w,0x8100,2,0xffff,1,1.500000'];
const HEADER = 'type,offset,size,value,time';
const BODY = ['pio_r,0xc,4,0xbeef,0.25', 'pio_w,0x8100,2,0xffff,1.5'];

test.each([
  [
    'semicolons and decimal commas',
    ['sep=;', 'type;offset;size;value;time', 'R;12;4;48879;0,25', 'W;33024;2;-1;1,5'],
  ],
  ['tabs', [HEADER, ...BODY].map((line) => line.replaceAll(',', '\t'))],
  ['padding', [HEADER, ...BODY].map((line) => ` ${line.replaceAll(',', ' , ')} ,,`)],
  ['capitals', [HEADER, ...BODY].map((line) => line.toUpperCase())],
  [
    'other names and order',
    ['Val,Time (ms),Width,Addr,Op', '0xbeef,250,4,0xc,read', '0xffff,1500,2,0x8100,Write'],
  ],
  [
    'units in the header',
    ['r/w,addr [hex],width_bits,data (hex),time µs', 'R,c,32,beef,250000', 'W,8100,16,ffff,1.5e6'],
  ],
  ['a commented header', [`# ${HEADER}`, ...BODY]],
  ['empty rows and comments', [HEADER, ',,,,', BODY[0], '# a "remark', '', '"# a, b",,,,', BODY[1]]],
  ['a repeated header', [HEADER, BODY[0], `\ufeff${HEADER}`, BODY[1]]],
  ["a spreadsheet's numbers", [HEADER, 'R,12.0,4E+00,"48,879","0,25"', `W,'33024,2,0FFFFh,"1,5"`]],
])('reads %s', async (_, text) => {
  const { rows, warnings } = await read(lines(...text), FOO);
  expect({ rows, warnings }).toEqual({ rows: ROWS, warnings: [] });
});

test('keeps what is known of the recording through a spreadsheet', async () => {
  const saved = CSV.replace(/^#.*/gm, '"$&",,,,,,,,').replaceAll(',', ';');
  expect(csvOf((await read(saved)).trace)).toBe(CSV);
});

test("takes another program's `# key: value` lines for comments", async () => {
  const { trace } = await read(lines('# target: my board', '# duration: a while', HEADER, ...BODY));
  expect(trace.info).toEqual({ handles: [] });
});

test('the options fill in only what a row leaves open', async () => {
  const text = lines('driver,instance,type,offset,size', 'bar,1,R,0,4', ',,intr,,');
  const { rows } = await read(text, { driver: 'foo', instance: 3 });
  expect(rows).toEqual(['bar,1,0,pio_r,0x0,4,,1,', 'foo,3,0,intr,0x0,0,,1,']);
  expect((await read(text)).warnings).toEqual([expect.stringMatching(/^log:3: .*"driver"; -n names it/)]);
});

test.each([
  ['1766000000.25', '1766000001.500001'],
  ['2031-01-02T03:04:05.25Z', '2031-01-02 03:04:06.500001'],
])('counts calendar times such as %s from the first', async (first, second) => {
  const { rows } = await read(lines('type,offset,size,time', `R,0,4,${first}`, `R,0,4,${second}`));
  expect(rows.map((row) => row.split(',')[8])).toEqual(['0.000000', '1.250001']);
});

test.each([
  ['type,offset,size', 'R,1c,4', /^log:2: offset "1c" looks like hex.*--hex/, { hex: true }, '0x1c,4,'],
  ['type,offset,size', 'R,0010,4', /^log:2: .*leading zero.*--no-hex/, { hex: false }, '0xa,4,'],
  ['type,offset,size,value', 'R,0,4,1E10', /^log:2: value "1E10".*--hex/, { hex: true }, '0x0,4,0x1e10'],
  [
    'type,offset,size',
    'R,0,32',
    /^log:2: size 32 looks like bits.*--size-unit/,
    { sizeUnit: 'bits' },
    '0x0,4,',
  ],
  ['type,offset,width', 'R,0,8', /^log: every width is 8.*--size-unit/, { sizeUnit: 'bits' }, '0x0,1,'],
  [
    'type,offset,size',
    'R,0xffffc90000000010,4',
    /^log:2: .*above 2\^53/,
    { base: 0xffffc90000000000n },
    '0x10,4,',
  ],
])('%s: refuses %s until an option settles it', async (header, row, message, options, cells) => {
  expect(await refusal(lines(header, row))).toMatch(message);
  expect((await read(lines(header, row), { ...FOO, ...options })).rows).toEqual([
    `foo,0,0,pio_r,${cells},1,`,
  ]);
});

test('a value shows that a width of 8 is bytes', async () => {
  expect((await read(lines('op,addr,width,val', 'R,0,8,0x100'))).trace.sites[0].size).toBe(8);
});

test.each([
  ['R,0,8,1.8E+19,1,0', /value "1.8E\+19" was rounded by a spreadsheet/],
  ['R,0,8,18446744073709600000,1,0', /does not fit in 64 bits; a spreadsheet/],
  ['R,0,8,18446744073709551614.0,1,0', /floating point/],
  ['R,1.000,4,0,1,0', /thousands separator/],
  ['R,0,4,0,1,"1,234"', /thousands separator or a decimal comma/],
  ['R,0,4,0,1,0,25', /7 cells, and the header has 6/],
  ['R,0,4,0,1,soon', /time "soon" is not a time/],
  ['R,0,4,0,1,1766000000000', /time_ms/],
  ['R,-4,4,0,1,0', /offset "-4" is negative/],
  ['R,,4,0,1,0', /the offset is empty/],
  ['R,0,3,0,1,0', /size 3 is not a register's size/],
  ['R,0,4,0,0,0', /repcount is 0/],
  ['R,0,4,0,9999999999,0', /past the limit of 0x100000000 bytes/],
  ['peek,0,4,0,1,0', /type "peek" is unknown/],
  ['R,"0" x,4,0,1,0', /text follows a closing quote/],
  ['R;0;4;0;1;0', /not a row of cells separated by ","/],
  ['R,0,4,"0,1,0', /a quote opens here and is never closed/],
  [`R,0,4,"${'0\n'.repeat(LIMITS.lineLength)}`, /longer than the limit.*never closed/],
])('refuses bad row %#, at its line', async (row, message) => {
  const said = await refusal(
    lines('type,offset,size,value,repcount,time', 'R,0,4,0,1,0', row, 'R,0,4,0,1,0'),
  );
  expect(said).toMatch(/^log:3: /);
  expect(said).toMatch(message);
});

test.each([
  [['Title', 'type,offset,value', 'R,0,0'], /^log:2: the header has no column for size/],
  [['type,offset,size,Size', 'R,0,4,2'], /^log:1: two columns are called "size"/],
  [['type offset size', 'R 0 4'], /^log:1: the columns are separated by spaces/],
  [['foo,0,1,pio_r,0x0,4'], /^log:1: this row has no header/],
  [['# format: th-trace 1', '# handle: driver=foo', HEADER], /^log:2: this handle has no instance=/],
  [['# format: th-trace 1', '# cover-attach: maybe', HEADER], /^log:2: cover-attach is "maybe"/],
  [
    ['driver,type,offset,size', `${'x'.repeat(LIMITS.name + 1)},R,0,4`],
    /^log:2: the driver's name is longer/,
  ],
])('refuses bad head %#', async (text, message) => {
  expect(await refusal(lines(...text))).toMatch(message);
});

test.each([
  ['type,offset,size,valeu\nR,0,4,1\n', /^log:1: ignoring 1 column: "valeu"/, '0x0,4,'],
  ['addr,type,offset,size\n0xf004,R,4,4\n', /^log:1: ignoring 1 column: "addr"/, '0x4,4,'],
  ['type,offset,size\nR,10,4\n', /^log: .*read as decimal; pass --hex/, '0xa,4,'],
  ['type,offset,size\nR,0xfe000010,4\n', /^log: .*like addresses; --base/, '0xfe000010,4,'],
  ['type,offset,size,value\nR,0,1,0x1234\n', /^log:2: .*wider than its size/, '0x0,1,0x34'],
  [
    'type,offset,size,value\nR,0,8,1234567890123450000\n',
    /^log:2: .*rounded to 15/,
    '0x0,8,0x112210f47de96690',
  ],
  ['type,offset,size,value\nR,0,4\n', /^log:2: this row has 3 cells/, '0x0,4,'],
  ['type,offset,size,value\nR,0,4,0x1\nW,0x', /^log:3: the last line is cut off/, '0x0,4,0x1'],
  ['type,offset,size,value\nR,0,4,0x1\nW,0,4,0x', /^log:3: the last line is cut off/, '0x0,4,0x1'],
  ['type,offset,size,value\nR,0,4,0x1\n"W","0', /^log:3: the last line is cut off/, '0x0,4,0x1'],
  ['type,offset,size,value\nR,0,4,0x1', /^log:2: .*its value may be incomplete/, '0x0,4,0x1'],
])('reads %j with a warning', async (text, message, cells) => {
  const { rows, warnings } = await read(text, FOO);
  expect(rows).toEqual([`foo,0,0,pio_r,${cells},1,`]);
  expect(warnings).toEqual([expect.stringMatching(message)]);
});

test('a whole last row that is wrong is refused, with or without its line end', async () => {
  expect(await refusal(`${HEADER}\n${BODY[0]}\npeek,0,4,0,`)).toMatch(/^log:3: type "peek"/);
});
