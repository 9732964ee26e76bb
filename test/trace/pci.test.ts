import { expect, test } from 'vitest';
import { csvOf, lines, read, refusal } from './helpers.js';
import { ops } from './samples.js';

const FOO = { driver: 'foo' };

/** What a log tells of its device, which our CSV must then keep. */
async function infoOf(log, options = FOO) {
  const { trace } = await read(log, options);
  expect((await read(csvOf(trace))).trace.info).toEqual(trace.info);
  return trace.info;
}

test('an mmiotrace gives the IDs and the BARs', async () => {
  const { origin, pci } = await infoOf(
    lines(
      'PCIDEV 0020 1af41110 a c001 febff000 e000000c 0 0 0 feb80000 100 1000 100000 0 0 0 40000',
      'R 4 1.000000 1 0xfebff000 0x0 0x0 0',
    ),
  );
  expect(origin).toBe('mmiotrace');
  expect(pci).toEqual({
    vendor: 0x1af4,
    device: 0x1110,
    bars: [
      { number: 0, kind: 'io', size: 0x100 },
      { number: 1, kind: 'mem32', size: 0x1000 },
      { number: 2, kind: 'mem64', size: 0x100000, prefetchable: true },
    ],
  });
});

test('a vfio log gives what the guest first read, and the sizes that it probed', async () => {
  const get = (offset, size, value, device = '0000:01:00.0') =>
    `vfio_pci_read_config  (${device}, @${offset}, len=0x${size}) ${value}`;
  const probe = (offset, mask) => [
    `vfio_pci_write_config  (0000:01:00.0, @${offset}, 0xffffffff, len=0x4)`,
    get(offset, 4, mask),
    `vfio_pci_write_config  (0000:01:00.0, @${offset}, 0x0, len=0x4)`,
  ];
  const { origin, pci } = await infoOf(
    lines(
      'vfio_region_setup Device 0000:01:00.0, region 0 "0000:01:00.0 BAR 0", flags: 0x7, offset: 0x0, size: 0x4000',
      get('0x0', 4, '0x11112222', '0000:01:00.1'),
      get('0x0', 4, '0x15338086'),
      get('0x4', 2, '0x0'),
      get('0x4', 2, '0x7'),
      get('0x8', 4, '0x2000003'),
      get('0x2c', 2, '0x1028'),
      ...probe('0x14', '0xffffffe1'),
      ...probe('0x18', '0xc'),
      ...probe('0x1c', '0xfffffffe'),
      'vfio_region_read  (0000:01:00.0:region0+0x0, 4) = 0x1',
    ),
  );
  expect(origin).toBe('vfio');
  expect(pci).toEqual({
    vendor: 0x8086,
    device: 0x1533,
    subsystemVendor: 0x1028,
    class: 0x020000,
    revision: 3,
    bars: [
      { number: 0, kind: 'mem32', size: 0x4000 },
      { number: 1, kind: 'io', size: 0x20 },
      { number: 2, kind: 'mem64', size: 2 ** 33, prefetchable: true },
    ],
    config: expect.stringMatching(/^868033150000000003000002.{64}2810$/),
  });
});

test.each([
  ['pci_cfg events', ['pci_cfg_read e1000 00:03.0 @0x0 -> 0x100e8086']],
  [
    'the ports',
    [
      ops('write', '0xcf8', '0x80001800', 4, 'pci-conf-idx'),
      ops('read', '0xcfc', '0x100e8086', 4, 'pci-conf-data'),
    ],
  ],
  ['the memory window', [ops('read', '0xb0018000', '0x100e8086', 4, 'pcie-mmcfg-mmio')]],
])('a QEMU log gives the IDs through %s', async (_, config) => {
  const log = lines(
    ...config,
    'pci_update_mappings_add e1000 00:03.0 0,0xfe000000+0x20000',
    'pci_update_mappings_add e1000 00:03.0 1,0xc000+0x40',
    ops('read', '0xfe000008', '0x1', 4, 'e1000-mmio'),
  );
  expect((await infoOf(log, { device: 'e1000' })).pci).toEqual({
    vendor: 0x8086,
    device: 0x100e,
    bars: [
      { number: 0, kind: 'mem32', size: 0x20000 },
      { number: 1, kind: 'io', size: 0x40 },
    ],
    config: '86800e10',
  });
});

test.each([
  ['pci: vendor=0x10000', 'vendor 0x10000 is out of range'],
  ['pci-bar: number=6 kind=io size=4', 'number 6 is out of range'],
  ['pci-bar: number=0 size=4', 'this BAR has no kind='],
  ['pci-config: 123', 'pci-config is not'],
])('refuses "# %s"', async (line, message) => {
  const text = lines('# format: th-trace 1', `# ${line}`, 'type,offset,size', 'R,0,4');
  expect(await refusal(text)).toMatch(`log:2: ${message}`);
});
