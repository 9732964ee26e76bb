import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { formatErrdef, parseErrdef } from '../../src/flags/errdef-line.js';
import { selectErrdefs } from '../../src/policy/select.js';
import { accessesOf, csvOf, lines, read, refusal } from './helpers.js';
import { ILLUMOS, MMIOTRACE, ops, QEMU_OPS, VFIO } from './samples.js';

const FOO = { driver: 'foo' };
const text = (name) => readFileSync(new URL(`cases/${name}`, import.meta.url), 'utf8');

/** Each register set's accesses and locations. */
function countsOf({ trace }) {
  const counts = {};
  for (const { handle, rows } of trace.sites) {
    const [accesses, locations] = counts[handle] ?? [0, 0];
    counts[handle] = [accesses + rows, locations + 1];
  }
  return counts;
}

test.each([
  ['mmiotrace-quoted-head.txt', {}, { 0: [12, 5] }, ['is a guess']],
  ['vfio-user-name.log', {}, { 0: [12, 9] }, []],
  ['qemu-simpletrace.txt', {}, { 0: [12, 8] }, ['is a guess']],
  ['qemu-split-reads.log', {}, { 0: [10, 5] }, ['log:2: QEMU may have split wider accesses']],
  ['config-rows.csv', { sizeUnit: 'bits' }, { 0: [4, 3], 2: [3, 2] }, ['"seq"', 'log:3: passed over 3 rows']],
  ['below-2p53.csv', {}, { 0: [1, 1] }, ['like addresses']],
])('%s', async (name, options, counts, warnings) => {
  const result = await read(text(name), { ...FOO, ...options });
  expect(countsOf(result)).toEqual(counts);
  expect(result.warnings).toEqual(warnings.map((warning) => expect.stringContaining(warning)));
});

describe('lines above the first that tells the format', () => {
  test.each([MMIOTRACE, QEMU_OPS, VFIO, ILLUMOS])('a quoted log reads as the log (%#)', async (log) => {
    const quoted = await read(log.replace(/^/gm, '> > '), FOO);
    expect(quoted.rows).toEqual((await read(log, FOO)).rows);
  });

  test('accesses behind another prefix are read or counted, and never dropped in silence', async () => {
    const numbered = await read(`17: R 4 1.000000 1 0xc0400040 0x0 0x0 0\n${MMIOTRACE}`, FOO);
    expect(numbered.warnings).toEqual([expect.stringMatching(/^log:1: .*1 damaged line/)]);
    const syslog = await read(QEMU_OPS.replace(/^7@[\d.]+:/gm, 'Mar  1 host qemu[7]: '), FOO);
    expect(countsOf(syslog)).toEqual({ 0: [2, 2] });
    const sorted = await read(lines('R,0x0,4', 'type,offset,size', 'W,0x0,4'), FOO);
    expect(sorted.warnings).toEqual([expect.stringContaining('log:1: the rows above the header')]);
  });

  test('comments alone are a trace with no accesses', async () => {
    expect(await refusal(text('mmiotrace-empty-trace-file.txt'))).toMatch(/no accesses.*trace_pipe/);
  });
});

describe("a spreadsheet's error value that starts a row", () => {
  test.each(['#DIV/0!', '#NAME?', '#WERT!', '#ЗНАЧ!', '#¡REF!', '########'])(
    '%s is no comment',
    async (value) => {
      const csv = text('div0.csv').replace('#DIV/0!', value);
      for (const form of [csv, csv.replaceAll(',', '; '), csv.replace(',R,', ',"R" ,')])
        expect(await refusal(form, FOO)).toMatch(`log:2: time "${value}" is not a time`);
    },
  );

  test('in a column that may be empty or is ignored, its row is kept, and comments stay comments', async () => {
    const rows = ['"a,b",R,0x0,4', '#N/A,R,0x4,4', '#REF!,R,0x8,4', '#7,R,0xc,4', '# R,1,2', '####,,,'];
    const { trace } = await read(lines('note,type,offset,size', ...rows), FOO);
    expect(trace.sites.map(({ offset }) => offset)).toEqual([0, 4, 8]);
  });
});

describe('a name that a spreadsheet would run', () => {
  test.each(['=1+1', '+a', '-a', '@SUM(1)', "'=1+1"])('%s stays text, and reads back', async (name) => {
    const { trace } = await read(lines('driver,type,offset,size,caller', `${name},R,0x0,4,${name}`));
    const csv = csvOf(trace);
    expect(csv.split('\n').at(-2)).toBe(`"'${name}",0,0,pio_r,0x0,4,,1,,"'${name}"`);
    expect(csv).toMatch(/^# format: th-trace 2\n/);
    expect((await read(csv)).trace.sites).toMatchObject([{ driver: name, caller: name }]);
  });

  test('in version 1 an apostrophe is part of the name', async () => {
    const { trace } = await read(`# format: th-trace 1\n${text('formula.csv').replace('=', "'=")}`);
    expect(trace.sites[0].driver).toBe("'=1+1");
  });
});

describe('QEMU', () => {
  test("a vfio device's name may hold anything, and still gives a plain driver name", async () => {
    const log = `${text('vfio-user-name.log')}vfio_msi_interrupt  (VFIO user </run/demo/ctl0>) vector 2 0x0/0x0\n`;
    expect((await read(log)).rows.at(-1)).toBe('VFIO_user_run_demo_ctl0,0,2,intr,0x0,0,,1,');
  });

  test("simpletrace's mappings, vfio events and intervals are read", async () => {
    const log = lines(
      "pci_update_mappings_add 0.000 pid=7 dev=b'e1000' bus=0x0 slot=0x13 func=0x0 bar=0x2 addr=0xfe000000 size=0x100",
      "pci_cfg_read 1.000 pid=7 dev=b'e1000' bus=0x0 slot=0x13 func=0x0 offs=0x0 val=0xffffffff900e8086",
      'memory_region_ops_read 1.000 pid=7 cpu_index=0x0 mr=0x1 addr=0xfe000008 value=0x5 size=0x4 name=e1000-mmio',
      'some_other_event 250.000 pid=7',
      "memory_region_ops_write 250.000 pid=7 cpu_index=0x0 mr=0x1 addr=0xfe000010 value=0x6 size=0x2 name=b'e1000-mmio'",
      "vfio_region_write 1.000 pid=7 name=b'0000:05:00.0' index=0x1 addr=0x20 data=0x7 size=0x1",
      "vfio_msi_interrupt 2.000 pid=7 name=b'0000:05:00.0' index=0x3 addr=0xfee00000 data=0x41",
    );
    const emulated = await read(log, { ...FOO, device: '00:13.0' });
    expect(emulated.rows).toEqual([
      'foo,0,2,pio_r,0x8,4,0x5,1,0.000000',
      'foo,0,2,pio_w,0x10,2,0x6,1,0.000500',
    ]);
    expect(emulated.trace.info.pci).toMatchObject({ vendor: 0x8086, device: 0x900e });
    expect((await read(log, { ...FOO, device: '05:00.0' })).rows).toEqual([
      'foo,0,1,pio_w,0x20,1,0x7,1,0.000000',
      'foo,0,3,intr,0x0,0,,1,0.000002',
    ]);
  });

  test('bytes are not taken for pieces where their region also has wider accesses', async () => {
    const wider = ops('read', '0xfe000008', '0x1', 4, 'capabilities');
    expect((await read(text('qemu-split-reads.log') + lines(wider), FOO)).warnings).toEqual([]);
  });

  test("an emulated device's MSI and MSI-X messages are its interrupts", async () => {
    const send = (data) => ops('write', '0xfee01004', data, 4, 'apic-msi');
    const log = lines(
      'pci_update_mappings_add nvme 00:04.0 0,0xfe000000+0x4000',
      'pci_update_mappings_add edu 00:05.0 0,0xfd000000+0x1000',
      ops('write', '0xfe002010', '0xfee01004', 4, 'msix-table'),
      ops('write', '0xfe002018', '0x21', 4, 'msix-table'),
      'pci_cfg_read edu 00:05.0 @0x34 -> 0x40',
      'pci_cfg_read edu 00:05.0 @0x40 -> 0x800005',
      'pci_cfg_write edu 00:05.0 @0x44 <- 0xfee01004',
      'pci_cfg_write edu 00:05.0 @0x4c <- 0x22',
      send('0x21'),
      send('0x22'),
      send('0x23'),
      ops('read', '0xfd000024', '0x1', 4, 'edu-mmio'),
      send('0x22'),
    );
    const seen = async (device) =>
      accessesOf((await read(log, { device })).trace).map(({ type, handle }) => `${type} ${handle}`);
    expect(await seen('nvme')).toEqual(['pio_w 0', 'pio_w 0', 'intr 1']);
    expect(await seen('edu')).toEqual(['intr 0', 'pio_r 0', 'intr 0']);
  });
});

describe('address spaces in a CSV', () => {
  test('a handle may be written as a BAR, or as configuration space', async () => {
    const csv = lines(
      'bar,type,offset,size',
      'BAR 2,R,0x0,4',
      'config,R,0x0,4',
      '1,cfg_write,0x4,2',
      '1,W,0x0,4',
    );
    const result = await read(csv, FOO);
    expect(countsOf(result)).toEqual({ 1: [1, 1], 2: [1, 1] });
    expect(result.warnings).toEqual([expect.stringContaining('passed over 2 rows')]);
  });

  test('spaces without numbers merge, with a warning', async () => {
    const { warnings } = await read(lines('space,type,offset,size', 'mem,R,0x0,4', 'io,R,0x0,4'), FOO);
    expect(warnings).toEqual([expect.stringContaining('log:3: the spaces "mem" and "io" are both')]);
  });
});

test('an access may end at 2^53 and no further, and its errdef keeps the offset', async () => {
  const { trace } = await read(text('below-2p53.csv'), FOO);
  const [errdef] = selectErrdefs(trace).errdefsOf(0);
  expect(parseErrdef(formatErrdef(errdef))).toMatchObject({ offset: 2 ** 53 - 1, length: 1 });
  expect(await refusal(text('below-2p53.csv').replace(/1\n/, '2\n'), FOO)).toMatch('above 2^53');
});

test('names that differ only in Unicode form are one name', async () => {
  const [composed, decomposed] = ['caf\u00e9', 'cafe\u0301'];
  const head = [
    '# format: th-trace 1',
    `# handle: driver=${decomposed} instance=0 kind=pio number=0 length=8`,
  ];
  const { trace } = await read(
    lines(...head, 'driver,type,offset,size', `${composed},R,0x0,4`, `${decomposed},R,0x0,4`),
  );
  for (const name of [undefined, composed, decomposed])
    expect(selectErrdefs(trace, { name }).plan.handles).toMatchObject([
      { accesses: 2, handle: { length: 8 } },
    ]);
});

test("an mmiotrace's PC is the caller, where it is not 0", async () => {
  const log = lines(
    'R 4 1.000000 1 0xc0400040 0x0 0xffffffffa0001234 0',
    'R 4 1.000001 1 0xc0400040 0x0 0x0 0',
  );
  const { trace } = await read(log, FOO);
  expect(accessesOf((await read(csvOf(trace))).trace).map(({ caller }) => caller)).toEqual([
    '0xffffffffa0001234',
    undefined,
  ]);
});

const FTRACE = '# tracer: nop\n#\n  modprobe-412     [001] .....    81.000001: ';
test.each([
  ['regmap', `${FTRACE}regmap_reg_read: 1-001a reg=1f val=0`],
  [
    'rwmmio',
    `${FTRACE}rwmmio_post_read: probe+0x4c/0x90 -> probe+0x50/0x90 width=32 val=0x1 addr=0xffff800008000000`,
  ],
  ['i915', `${FTRACE}i915_reg_rw: read reg=0x2030, len=4, val=(0x0, 0x0)`],
  ['amdgpu', `${FTRACE}amdgpu_device_rreg: 0x73bf, 0x00000010, 0x00000001`],
  ['Renode', '10:00:01.0001 [INFO] uart0: [cpu: 0x1000] ReadUInt32 from 0x4 (Status), returned 0x1.'],
  ['m1n1', '[cpu0] [0xfffffe0000001000] MMIO: W.4   0x200000010 (demo[0], offset 0x10) = 0x1'],
  ['demmio', '[0] 12.000001 MMIO32 R 0x000000 0x00000001 PMC.ID => { STEPPING = 0x1 }'],
  [
    'demmio',
    `${MMIOTRACE.replace(/^[RW] .*\n/gm, '')}[0] 12.000001 MMIO32 W 0x000200 0x00000001 PMC.ENABLE <= 0x1`,
  ],
])('a log of %s is refused by name', async (name, log) => {
  expect(await refusal(lines(log))).toMatch(new RegExp(`this is a log of .*${name}.*th does not read; \\w`));
});
