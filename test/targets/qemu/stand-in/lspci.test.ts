import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../../../src/support/errors.js';
import { buildConfigSpace, msixTableIn } from '../../../../src/targets/qemu/pci/config-space.js';
import { completeIdentity } from '../../../../src/targets/qemu/pci/identity.js';
import { readLspci } from '../../../../src/targets/qemu/pci/lspci.js';
import { knownOf } from '../../../../src/targets/qemu/stand-in/given-identity.js';
import { modelIdentity } from '../../../../src/targets/qemu/stand-in/model-identity.js';
import { damaged } from '../../../support/damage.js';
import { tempDirectory } from '../../../support/temp.js';

const file = join(tempDirectory(), 'lspci.txt');
const NOTHING_SET = { overrides: {}, bars: {} };
const IDS = { vendor: 0x10ec, device: 0x8139, subsystemVendor: 0x1af4, subsystemDevice: 0x1100 };
const MSIX = { vectors: 3, bar: 2, offset: 0x2000 };
const NIC = {
  ...IDS,
  class: 0x020000,
  revision: 0x20,
  bars: [
    { number: 0, kind: 'io', size: 0x100 },
    { number: 2, kind: 'mem64', size: 0x4000, prefetchable: true },
  ],
};

function read(content) {
  writeFileSync(file, content);
  return readLspci(file);
}

/** As lspci prints NIC with these flags. */
function listing(flags, { slot = '03:00.0', isVirtual = false, driver = 'nic' } = {}) {
  const count = (letter) => flags.split(letter).length - 1;
  const [v, n, x] = [...'vnx'].map(count);
  const named = (name, number) => [name, number, `${name} [${number}]`][n];
  const config = buildConfigSpace({ ...NIC, msi: 4, msix: MSIX }).config;
  config.writeUInt32LE(0xc001, 0x10);
  config.writeBigUInt64LE(0x38_0000_400cn, 0x18);
  if (isVirtual) config.fill(0xff, 0, 4).fill(0, 0x10, 0x28);
  const region = (number) => (v > 1 ? `Region ${number}: ` : '');
  const details = [
    `Subsystem: ${named('Red Hat, Inc. QEMU Virtual Machine', '1af4:1100')}`,
    `${region(0)}I/O ports at c000 [size=256]`,
    `${region(2)}Memory at 3800004000 (64-bit, prefetchable) ${isVirtual ? '[virtual] ' : ''}[size=16K]`,
    'Expansion ROM at feb80000 [disabled] [size=256K]',
    'Capabilities: [a8] MSI: Enable- Count=1/4 Maskable- 64bit+',
    'Capabilities: [b8] MSI-X: Enable+ Count=3 Masked-',
    ...(v > 1 ? ['\tVector table: BAR=2 offset=00002000'] : []),
    'Capabilities: [160] Single Root I/O Virtualization (SR-IOV)',
    ...(v > 1 ? ['\tRegion 0: Memory at 00000000fd000000 (64-bit, prefetchable) [size=1M]'] : []),
    `Kernel driver in use: ${driver}`,
  ];
  const rows = Buffer.concat([config, Buffer.alloc(0x40)])
    .toString('hex')
    .match(/.{32}/g)
    .slice(0, [0, 4, 4, 16, 20][x])
    .map((row, index) => `${index.toString(16)}0: ${row.match(/../g).join(' ')}`);
  const name = named(
    'Realtek Semiconductor Co., Ltd. RTL-8100/8101L/8139 PCI Fast Ethernet Adapter',
    '10ec:8139',
  );
  const title = `${slot} ${named('Ethernet controller', '0200')}: ${name} (rev 20)`;
  return [title, ...(v ? details.map((line) => `\t${line}`) : []), ...rows, '', ''].join('\n');
}

const wrapped = (width) => (text) => text.replace(new RegExp(`(.{1,${width}})(?: |$)`, 'gm'), '$1\n');
const quoted = (text) => text.replace(/^/gm, '> > ');

describe('lspci', () => {
  test.each(['vvxxx', 'vxxx', 'nvx', 'vvx', 'nnvv', 'nvv', 'nnvvxxxx'])(
    'with -%s gives the whole device, and leaves no doubt of it',
    (flags) => {
      const doubts = flags === 'nvx' ? [expect.stringContaining('where the MSI-X table is')] : [];
      expect(read(listing(flags))).toMatchObject([{ ...NIC, doubts }]);
    },
  );

  test.each([
    [
      'xxx',
      { ...IDS, bars: [{ kind: 'io' }, { number: 2, kind: 'mem64', size: 0x4000 }] },
      /no size for BAR 0, BAR 2/,
    ],
    [
      'nnv',
      { ...IDS, bars: [{ number: 0 }, { number: 1 }] },
      /no numbers, so they are taken as BAR 0, BAR 1/,
    ],
    ['vv', { bars: NIC.bars, revision: 0x20, msi: 4, msix: MSIX }, /gives no ID/],
    ['nn', { vendor: 0x10ec, class: 0x020000, bars: undefined }, /gives no BAR/],
  ])('with -%s gives what it has, and says what is a guess', (flags, known, doubt) => {
    const [device] = read(listing(flags));
    expect(device).toMatchObject(known);
    expect(device.doubts.join()).toMatch(doubt);
  });

  test.each([
    ['wrapped at 72 columns', wrapped(72)],
    ['wrapped so that the hex dump breaks too, and quoted', (text) => quoted(wrapped(30)(text))],
    ['with no-break spaces', (text) => text.replace(/[ \t]/g, '\u00a0')],
    ['as quoted-printable', (text) => text.replaceAll('=', '=3D').replace(/^.{60}(?=.)(?<!=|=3)/gm, '$&=\n')],
    [
      'between a prompt and a signature',
      (text) => `$ sudo lspci -s 03:00.0\n\`\`\`\n${text}\`\`\`\n-- \nZoë\n`,
    ],
    ['coloured by grep', (text) => text.replace('03:00.0', '\x1b[01;31m$&\x1b[m')],
    ['with a domain of five digits', (text) => `10000:${text}`],
  ])('is read alike %s', (_, change) => {
    const [{ slot, ...clean }] = read(listing('nnvvxxx'));
    expect(read(change(listing('nnvvxxx')))).toMatchObject([clean]);
  });

  test('of a virtual function takes the ID and the BARs from the text, and MSI-X from the dump', () => {
    const [device] = read(listing('nnvvxxx', { isVirtual: true }));
    expect(device).toMatchObject({ ...NIC, doubts: [] });
    expect(msixTableIn(device.config)).toEqual(MSIX);
  });

  test('with a damaged row says so', () => {
    const [{ config, doubts }] = read(listing('vvxxx').replace('70: 00', '70: 0'));
    expect([config, doubts]).toEqual([undefined, [expect.stringMatching(/row 70 .* damaged/)]]);
  });

  test.each([
    ['only names', listing(''), /no device's ID, regions or hex dump: .*lspci -nnvvxxx/],
    [
      'two devices under one title',
      listing('vv')
        .split('Cap')[0]
        .repeat(2)
        .replace(/\t03:00.0/, ''),
      /two regions 0/,
    ],
  ])('of %s is refused with the cure', (_, text, message) => {
    expect(() => read(text)).toThrow(message);
  });

  test('of several devices gives the one that the driver had, and says where it had more', () => {
    const chosen = (...drivers) => {
      const notes = [];
      const texts = drivers.map((driver, bus) => listing('nnvv', { slot: `0${bus}:00.0`, driver }));
      read(texts.map((text, index) => text.replace('rev 20', `rev 0${index}`)).join(''));
      const settings = { ...NOTHING_SET, lspci: file };
      const { known } = knownOf({ modules: [], driverModule: 'nic' }, settings, (note) => notes.push(note));
      return [known.revision, notes.join()];
    };
    expect(chosen('other', 'nic')).toEqual([1, '']);
    expect(chosen('nic', 'nic')).toEqual([
      0,
      expect.stringMatching(/00:00.0 10ec:8139 is taken, though 01:00.0/),
    ]);
  });

  test('that is damaged gives a configuration space or a clear error', () => {
    const texts = ['nnvvxxx', 'nv', 'x', 'vx'].map((flags) => listing(flags));
    const words = [
      'Region 5: ',
      'Region 9: ',
      '(64-bit)',
      '[size=0]',
      '[size=9T]',
      '[size=3]',
      'Count=9999',
      'ff',
      '04',
    ];
    fc.assert(
      fc.property(damaged(texts, words), (bytes) => {
        try {
          for (const device of read(bytes))
            expect(buildConfigSpace(completeIdentity(NOTHING_SET, device)).config).toHaveLength(256);
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
        }
      }),
      { numRuns: Number(process.env.TH_FUZZ_RUNS ?? 500) },
    );
  });
});

describe('a model', () => {
  const memory = (number, size) => ({ number, kind: 'mem32', size });
  const MODEL = { bars: [memory(0, 0x100)], msix: { vectors: 2 } };

  test("keeps the real device's BAR for the MSI-X table", () => {
    const [known] = read(listing('nnvv'));
    expect(modelIdentity(NOTHING_SET, MODEL, known)).toMatchObject({
      bars: NIC.bars,
      msix: { ...MSIX, vectors: 2 },
    });
  });

  test('with six register sets has the table beyond the end of one', () => {
    const bars = [0, 1, 2, 3, 4, 5].map((number) => memory(number, number === 4 ? 0x100 : 0x4000));
    const identity = modelIdentity(NOTHING_SET, { ...MODEL, bars }, {});
    expect([identity.msix, identity.bars[4].size]).toEqual([{ vectors: 2, bar: 4, offset: 0x2000 }, 0x4000]);
  });

  test('is refused where a 64-bit BAR would hide a register set', () => {
    const settings = { ...NOTHING_SET, bars: { 0: { kind: 'mem64' } } };
    expect(() => modelIdentity(settings, { bars: [memory(0, 16), memory(1, 16)] }, {})).toThrow(
      /set 1 .* upper half/,
    );
  });
});
