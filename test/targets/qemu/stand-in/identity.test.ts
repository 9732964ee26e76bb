import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../../../src/support/errors.js';
import { allows, parseAlias } from '../../../../src/targets/qemu/pci/aliases.js';
import { buildConfigSpace, readConfigSpace } from '../../../../src/targets/qemu/pci/config-space.js';
import { completeIdentity } from '../../../../src/targets/qemu/pci/identity.js';
import { readLspci } from '../../../../src/targets/qemu/pci/lspci.js';
import { readSettings } from '../../../../src/targets/qemu/settings/settings.js';
import { tempDirectory } from '../../../support/temp.js';

const directory = tempDirectory();

function save(name, content) {
  writeFileSync(join(directory, name), content);
  return join(directory, name);
}

const standIn = (device) =>
  readSettings(save('t.json', JSON.stringify({ kind: 'qemu', driver: 'nic', device }, undefined, 1))).device;

const rows = (bytes) =>
  bytes
    .toString('hex')
    .match(/.{32}/g)
    .map((row, index) => `${index.toString(16)}0: ${row.match(/../g).join(' ')}`);

const NIC = {
  vendor: 0x10ec,
  device: 0x8139,
  subsystemVendor: 0x1af4,
  subsystemDevice: 0x1100,
  class: 0x020000,
  revision: 0x20,
  bars: [
    { number: 0, kind: 'io', size: 0x100 },
    { number: 2, kind: 'mem64', size: 0x4000, prefetchable: true },
  ],
};

const LSPCI = [
  '00:03.0 Ethernet controller: Realtek RTL-8139 (rev 20)',
  '\tRegion 0: I/O ports at c000 [size=256]',
  '\tRegion 2: Memory at fe000000 (64-bit, prefetchable) [size=16K]',
  '\tCapabilities: [160] Single Root I/O Virtualization (SR-IOV)',
  '\t\tRegion 0: Memory at 00000000fd000000 (64-bit, prefetchable) [size=1M]',
  ...rows(buildConfigSpace({ ...NIC, msi: 1 }).config),
].join('\n');

test('a configuration space reads back as the device that it was built from', () => {
  const { config, barSizes, writable } = buildConfigSpace(NIC);
  expect(readConfigSpace(config, barSizes)).toMatchObject(NIC);
  // Linux sizes a BAR by the bits that take a write.
  expect(writable.readUInt32LE(0x10)).toBe(0xffff_ff00);
  expect(writable.readBigInt64LE(0x18)).toBe(-0x4000n);
});

test('any bytes give a list of capabilities that ends, with messages off', () => {
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 256, maxLength: 256 }), (bytes) => {
      const { config } = buildConfigSpace({ ...NIC, config: Buffer.from(bytes).toString('hex') });
      let steps = 0;
      for (let at = config[0x34] & ~3; at !== 0 && steps <= 48; at = config[at + 1] & ~3, steps++) {
        if (config[at] !== 5) continue;
        expect(config[at + 2] & 1).toBe(0);
        expect(1 << ((config[at + 2] >> 1) & 7)).toBeLessThanOrEqual(32);
      }
      expect(steps).toBeLessThanOrEqual(48);
    }),
  );
});

test.each([
  ['as it is printed', (text) => text],
  ['from Windows', (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}\r\n`, 'utf16le')],
  ['quoted in a mail', (text) => text.replace(/^/gm, '> ')],
])('a saved lspci is read %s', (_, change) => {
  expect(readLspci(save('lspci.txt', change(LSPCI)))).toMatchObject([NIC]);
});

test('the target file holds over what is known, a BAR at a time', () => {
  const settings = standIn({
    blank: 'memory',
    id: '1234:abcd',
    class: '0106',
    bars: { 0: null, 2: { size: '1M' }, 5: { kind: 'io' } },
  });
  expect(completeIdentity(settings, NIC)).toMatchObject({
    vendor: 0x1234,
    device: 0xabcd,
    class: 0x010600,
    revision: 0x20,
    bars: [
      { number: 2, kind: 'mem64', size: 1 << 20, prefetchable: true },
      { number: 5, kind: 'io', size: 0x100 },
    ],
  });
  expect(() => completeIdentity(standIn({ blank: 'dead', bars: { 3: {} } }), NIC)).toThrow(/upper half/);
});

test.each([
  [{}, /exactly one of/],
  [{ blank: 'memory', model: 't.json' }, /exactly one of/],
  [{ blank: true }, /:5: "device.blank" must be "memory" or "dead"/],
  [{ replai: 'x' }, /did you mean "replay"/],
  [{ replay: 'absent' }, /absent, where there is no file/],
  [{ blank: 'dead', id: '8139' }, /such as "10ec:8139"/],
  [{ blank: 'dead', bars: { 6: {} } }, /is no BAR/],
  [{ blank: 'dead', bars: { 0: { size: 0 } } }, /number of bytes/],
])('the device %j is refused with its cause', (device, message) => {
  expect(() => standIn(device)).toThrow(InputError);
  expect(() => standIn(device)).toThrow(message);
});

test('an alias allows what it leaves open, and no more', () => {
  const byClass = parseAlias('pci:v*d*sv*sd*bc02sc00i*');
  const byId = parseAlias('pci:v000010ECd00008139sv*sd*bc*sc*i*');
  expect([allows(byClass, NIC), allows(byId, NIC), allows(byId, {})]).toEqual([true, true, true]);
  expect([allows(byClass, { class: 0x010000 }), allows(byId, { ...NIC, device: 0x8129 })]).toEqual([
    false,
    false,
  ]);
  expect(parseAlias('usb:v0BDAp8152d*')).toBeUndefined();
});
