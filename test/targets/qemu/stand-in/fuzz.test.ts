import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../../../src/support/errors.js';
import { packagePath } from '../../../../src/support/programs.js';
import { functionsOf } from '../../../../src/targets/qemu/host/elf.js';
import { aliasesLookedFor, aliasesOf } from '../../../../src/targets/qemu/pci/aliases.js';
import { barsInCode } from '../../../../src/targets/qemu/pci/bars-in-code.js';
import { needsSeveralVectors } from '../../../../src/targets/qemu/pci/calls-in-code.js';
import { buildConfigSpace } from '../../../../src/targets/qemu/pci/config-space.js';
import { completeIdentity, mergeInfo } from '../../../../src/targets/qemu/pci/identity.js';
import { Replay } from '../../../../src/targets/qemu/stand-in/replay.js';
import { putOffInit } from '../../../../src/targets/qemu/stand-in/start-up.js';
import { commands } from '../../../../src/targets/qemu/tap/wire.js';
import { damaged } from '../../../support/damage.js';
import { lacksPrograms } from '../../../support/needs.js';
import { tempDirectory } from '../../../support/temp.js';
import { lines } from '../../../trace/helpers.js';
import { CSV, ILLUMOS, MMIOTRACE, QEMU_OPS, VFIO } from '../../../trace/samples.js';

const file = join(tempDirectory(), 'input');
const numRuns = Number(process.env.TH_FUZZ_RUNS ?? 200);

const MODULE = `
  struct id { unsigned vendor, device, subvendor, subdevice, class, mask; long data, override; };
  extern int __pci_register_driver(void *), pci_get_device(int, int, void *), pci_alloc_irq_vectors(void *, int);
  static const struct id ids[] = { { 0x1234, 0x7009, ~0, ~0 }, { ~0, ~0, ~0, ~0, 0x010800, 0xffff00 }, { 0 } };
  static int probe(void *device) { return pci_alloc_irq_vectors(device, 4) + pci_get_device(0x1011, 0x26, 0); }
  struct { const char *name; const struct id *ids; int (*probe)(void *); } driver = { "nic", ids, probe };
  int init_module(void) { return __pci_register_driver(&driver); }`;

describe.skipIf(lacksPrograms('gcc') || process.arch !== 'x64')('a module', () => {
  function compiled() {
    execFileSync('gcc', ['-xc', '-c', '-O1', '-fno-pic', '-o', file, '-'], { input: MODULE });
    return readFileSync(file);
  }

  test('with no alias shows its IDs, what it looks for and its need of vectors', () => {
    expect(needsSeveralVectors(compiled())).toBe(true);
    expect(aliasesOf(file)).toMatchObject([
      { vendor: 0x1234, device: 0x7009, subsystemVendor: undefined, classMask: 0 },
      { vendor: undefined, class: 0x010800, classMask: 0xffff00 },
    ]);
    expect(aliasesLookedFor(file)).toMatchObject([{ vendor: 0x1011, device: 0x26 }]);
  });

  test('that is damaged is read as far as it goes', () => {
    fc.assert(
      fc.property(damaged([compiled()], [Buffer.alloc(8, 0xff), Buffer.alloc(4)]), (bytes) => {
        writeFileSync(file, bytes);
        const ids = [...aliasesOf(file), ...aliasesLookedFor(file)].map(({ vendor = 0 }) => vendor);
        expect(ids.filter((vendor) => !(vendor <= 0xffff))).toEqual([]);
        functionsOf(bytes);
        barsInCode([bytes], 0x3a0);
        needsSeveralVectors(bytes);
        expect(putOffInit(Buffer.from(bytes))).toHaveLength(bytes.length);
      }),
      { numRuns },
    );
  });
});

describe('a damaged trace gives a stand-in or a clear error', () => {
  const cases = packagePath('test/trace/cases');
  const DESCRIBED = lines(
    '# pci: vendor=0x10ec device=0x8139 class=0x20000 revision=0x20',
    '# pci-bar: number=0 kind=io size=0x100',
    '# pci-bar: number=2 kind=mem64 size=0x4000 prefetchable=true',
    `# pci-config: ${'00'.repeat(6)}10${'00'.repeat(45)}40${'00'.repeat(11)}110002000220000002300000`,
    'handle,type,offset,size,value,time',
    '0,pio_r,0x8,4,0x1,0',
    '1,intr,0,0,,1.5',
  );

  test.each([
    ['CSV', [CSV, DESCRIBED]],
    ['mmiotrace', [MMIOTRACE]],
    ["QEMU's logs", [QEMU_OPS, VFIO]],
    ['illumos', [ILLUMOS]],
    ['the odd cases', readdirSync(cases).map((name) => readFileSync(join(cases, name)))],
  ])('%s', async (_, samples) => {
    let replayed = 0;
    await fc.assert(
      fc.asyncProperty(damaged(samples), async (bytes) => {
        writeFileSync(file, bytes);
        try {
          const replay = await Replay.read(file, 'foo', undefined, () => {});
          const known = mergeInfo(replay.trace.info.pci, { msix: replay.msixTable });
          const { barSizes, config, writable } = buildConfigSpace(
            completeIdentity({ overrides: {}, bars: {} }, known),
          );
          commands.identify(barSizes, config, writable);
          commands.replay(replay.events());
          replayed++;
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
        }
      }),
      { numRuns },
    );
    expect(replayed).toBeGreaterThan(0);
  });
});
