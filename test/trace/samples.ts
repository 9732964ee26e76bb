import { lines } from './helpers.js';

export const CSV = lines(
  '# format: th-trace 1',
  '# target: /home/zoë/board%201.json',
  '# fixup: fixup.ksh traffic',
  '# handle: driver=foo instance=0 kind=pio number=1 length=0x9000 stepping=0x10+0x20',
  'driver,instance,handle,type,offset,size,value,repcount,time',
  'foo,0,1,pio_r,0x8100,4,0x70003,1,0.000120',
  'foo,0,1,pio_r,0x8100,4,0x0,1,0.000121500',
  'foo,0,1,pio_w,0x10,8,0xfffffffffffffffe,4,0.250000',
  'foo,2,3,dma_r,0x0,1514,0x1122334455667788,1,12.125000',
  'foo,0,0,intr,0x0,0,,1,',
);

export const MMIOTRACE = lines(
  'VERSION 20070824',
  'PCIDEV 0019 11112222 b d001 0 e000000c 0 0 0 0 20 0 4000 0 0 0 0 ',
  'PCIDEV 0200 33334444 c f0000000 0 0 0 0 0 0 1000 0 0 0 0 0 0 Some Sound',
  'MAP 7.000000 1 0xe0001000 0xffffc90000000000 0x1000 0x0 0',
  'R 4 7.000010 1 0xe0001004 0xbeef 0x0 0',
  'MARK 7.100000 link up',
  'W 8 7.500010 1 0xe0001010 0xffffffffffffffff 0x0 0',
  'UNMAP 8.000000 -1 0x0 0',
);

export const ops = (direction, address, value, size, region, pointer = '0x5600') =>
  `memory_region_ops_${direction} cpu 0 mr ${pointer} addr ${address} value ${value} size ${size} name '${region}'`;

export const QEMU_OPS = lines(
  '7@100.000000:pci_update_mappings_add e1000 00:03.0 0,0xfe000000+0x20000',
  `7@100.000100:${ops('read', '0xfe000008', '0x80080783', 4, 'e1000-mmio')}`,
  '7@100.000101:memory_region_subpage_write cpu 0 mr 0x77 offset 0xd0 value 0x1 size 2',
  `7@100.250100:${ops('write', '0xfe0000d0', '0xffff0001', 2, 'e1000-mmio')}`,
);

export const VFIO = lines(
  '2031-01-02T03:04:05Z vfio_region_read  (0000:05:00.0:region2+0x40, 4) = 0x11',
  '2031-01-02T03:04:05.000007Z vfio_pci_read_config  (0000:05:00.0, @0x4, len=0x2) 0x6',
  '2031-01-02T03:04:05.500001Z vfio_msi_interrupt  (0000:05:00.0) vector 3 0xfee00000/0x21',
  '2031-01-02T03:04:06Z vfio_intx_interrupt  (0000:05:00.0) Pin A',
  '2031-01-02T03:04:07Z vfio_region_write  (0000:05:00.0:region0+0x8, 0x22, 1)',
);

export const illumosScript = (labels, ...entries) =>
  lines(
    '#!/bin/ksh -p',
    '# Script creation time:   some day',
    '# Activation time:        5000',
    '# Deactivation time:      5009',
    '# Driver:                 bar',
    '# Instance:               2',
    ...Object.entries(labels).map(([label, value]) => `# ${label}:   ${value}`),
    '',
    ...entries,
    '',
    'devpath=/devices/bar@1',
    '# 0x1 is not an entry down here',
  );

export const ILLUMOS = illumosScript(
  { 'Log size': 2, 'Register set': 1, Offset: '0x100', Length: '0x40' },
  '# 0x1 \t0x4    \t4  \t0xab     (0x1)\t5001',
  '# 0x2 \t0x10   \t2  \t0xff     (0x8)\t5003',
);
