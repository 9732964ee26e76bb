import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { catalogueFiles } from '../../src/check/catalogue.js';
import { chooseWorkloads, hasLastingDisk, workloadsFor } from '../../src/check/choose-workloads.js';
import { codeOfFaultFreeRun } from '../../src/check/code-of-check.js';
import { writeTarget } from '../../src/check/target-file.js';
import { tryWorkloads } from '../../src/check/try-workloads.js';
import { writeFixup } from '../../src/check/workload-files.js';
import { readWorkloads } from '../../src/check/workloads.js';
import { record } from '../../src/record/record-driver.js';
import { fixupVariables } from '../../src/subtest/steps.js';
import { HarnessError, InputError } from '../../src/support/errors.js';
import { packagePath } from '../../src/support/programs.js';
import { tempDirectory } from '../support/temp.js';
import { lacksQemu, machineFor } from '../targets/qemu/support.js';

const ALL = readWorkloads().filter(({ role }) => role === 'service');
const named = (...ids) => readWorkloads().filter(({ id }) => ids.includes(id));
const idsOf = (workloads) => workloads.map(({ id }) => id);

function folderWith(keys, script = '#!/bin/sh\n') {
  const root = tempDirectory();
  mkdirSync(join(root, 'rtc'));
  writeFileSync(join(root, 'rtc/workload.json'), JSON.stringify(keys));
  writeFileSync(join(root, 'rtc/fixup.sh'), script);
  return root;
}

test('a new folder is a workload, and applies beside the others', async () => {
  const added = readWorkloads(folderWith({ name: 'clock', appliesTo: [{ class: 'rtc', node: 'rtc\\d' }] }));
  const nodes = { rtc: ['rtc0', 'a'], net: ['eth0', 'a'], tty: ['ttyS0', 'b'], block: ['sda1', 'a'] };
  const line = (name) =>
    nodes[basename(name)]
      ? `${name}/${nodes[basename(name)][0]} /sys/devices/${nodes[basename(name)][1]}/x\n`
      : '';
  const machine = { exec: async (words) => ({ stdout: words.map(line).join('') }) };
  expect(idsOf(await workloadsFor(machine, 'a', [...ALL, ...added]))).toEqual(['net', 'rtc']);
});

test.each([
  [{ name: 'clock', appliesTo: [], needs: [] }, /workload\.json: needs: /],
  [{ name: 'clock', appliesTo: [{ class: 'rtc', node: '(' }] }, /workload\.json: Invalid regular/],
])('a mistake in workload.json is named', (keys, message) => {
  expect(() => readWorkloads(folderWith(keys))).toThrow(message);
});

test('the files that earlier releases kept in samples/linux are still there', () => {
  const read = (path) => readFileSync(packagePath(path), 'utf8');
  expect(read('samples/linux/net-fixup.sh')).toBe(read('workloads/net/fixup.sh'));
  expect(read('samples/linux/e1000.json')).toBe(read('catalogue/e1000.json'));
  expect(new Set(catalogueFiles().map(dirname))).toEqual(new Set([packagePath('catalogue')]));
});

test.each([
  ['-drive file=disk.img,if=none,id=d', true],
  ['-blockdev file,filename=disk.img,node-name=d -snapshot', true],
  ['-drive file=disk.img,if=none,id=d,snapshot=on', false],
  ['-blockdev null-co,node-name=d', false],
])('with %s, writes can reach a file: %s', (args, expected) => {
  expect(hasLastingDisk(args.split(' '))).toBe(expected);
});

describe('of several workloads', () => {
  async function tried(offered, fails) {
    const directory = tempDirectory();
    const target = join(directory, 'target.json');
    writeFileSync(target, '{"modules":["mine"]}');
    const modules = () => JSON.parse(readFileSync(target, 'utf8')).modules;
    const record = async (fixup) => fails(readFileSync(fixup, 'utf8'), modules()) ?? basename(fixup);
    return {
      ...(await tryWorkloads(offered, { target, directory, note: () => {}, record })),
      modules: modules(),
    };
  }

  test('all run, and the target gets their modules', async () => {
    expect(await tried(named('net', 'sound'), () => {})).toEqual({
      workload: 'network and sound',
      fixup: expect.stringMatching(/workloads-fixup\.sh$/),
      outcome: 'workloads-fixup.sh',
      modules: ['mine', 'snd_pcm_oss'],
    });
  });

  test('one that fails with no fault in force, or whose module the kernel lacks, is left out', async () => {
    const fails = (script, modules) => {
      if (modules.includes('snd_pcm_oss')) throw new InputError('no such module');
      if (script.includes('arping')) throw new HarnessError('the workload failed');
    };
    expect(await tried(named('net', 'serial', 'sound', 'watchdog'), fails)).toMatchObject({
      workload: 'serial and watchdog',
      modules: ['mine'],
    });
    expect(await tried(named('net', 'sound'), fails)).toMatchObject({
      outcome: 'idle-fixup.sh',
      modules: ['mine'],
    });
  });
});

describe.skipIf(lacksQemu)('in a guest with a device of every class', () => {
  const machine = machineFor('test/check/fixtures/every-class.json');
  const SLOTS = { disk: 11, sound: 12, serial: 13, watchdog: 14, framebuffer: 15, can: 16 };
  const pathOf = (id) =>
    id in SLOTS ? `${dirname(machine().device.path)}/0000:00:${SLOTS[id]}.0` : machine().device.path;

  // The guest attaches only the tested device by itself.
  const PROBE_ALL =
    'cd /sys/bus/pci; echo 1 >drivers_autoprobe; for each in devices/*; do basename $each >drivers_probe; done; sleep 2';
  const reset = () =>
    machine().reset({ key: 'all', run: () => machine().exec(['sh', '-c', PROBE_ALL], false) });

  async function run(workloads, path) {
    const fixup = { command: [await writeFixup(workloads, tempDirectory())] };
    const call = (configure) =>
      machine().runFixup({ fixup, variables: fixupVariables({ ...machine().device, path }, configure) });
    await reset();
    const statuses = [(await call(false)).status, (await call(true)).status];
    return [...statuses, await machine().runWorkload(20), (await call(false)).status];
  }

  // reach.test.ts has a video device, the I2C bus here is a virtual one, and the other two follow below.
  test.each(idsOf(ALL).filter((id) => !['video', 'i2c', 'mmc', 'comedi'].includes(id)))(
    '%s applies to its own device, and works',
    async (id) => {
      await reset();
      // This watchdog names no parent, so it counts for every device of the guest.
      const own = new Set([id, 'watchdog'].filter((each) => each !== 'idle'));
      const device = id === 'idle' ? 'absent' : basename(pathOf(id));
      expect(new Set(idsOf(await workloadsFor(machine(), device, ALL)))).toEqual(own);
      expect(await run(named(id), pathOf(id)), machine().complaint).toEqual([0, 0, 'ok', 0]);
    },
  );

  test.each([
    ['i2c', 'net', 'i2cget -y 0 0x50 0', '0x00', '0x01'],
    ['net-settings', 'net', 'cat /sys/class/net/eth0/mtu', '1500', '4000'],
    ['disk-commands', 'disk', "awk '{ print ($7 > 0) }' /sys/block/vda/stat", '0', '1'],
  ])('%s has its effect', async (id, device, command, before, after) => {
    const look = async () => (await machine().exec(['sh', '-c', command], false)).stdout.trim();
    await reset();
    expect(await look()).toBe(before);
    expect(await run(named(id), pathOf(device))).toEqual([0, 0, 'ok', 0]);
    expect(await look()).toBe(after);
  });

  test("ethtool's operations run more of a network driver, and its self-test passes over one that has none", async () => {
    const codeUnder = async (id) => {
      expect(await run(named(id), pathOf('net'))).toEqual([0, 0, 'ok', 0]);
      return (await machine().meter.ranBytes()).reduce((sum, [start, end]) => sum + end - start, 0);
    };
    expect(await codeUnder('ethtool')).toBeGreaterThan(1000 + (await codeUnder('self-test')));
  });

  test('scripts and a program run from one fixup, and one that cannot start fails it after the others', async () => {
    const sent = async () => {
      const files = ['can0', 'eth0'].map((name) => `/sys/class/net/${name}/statistics/tx_packets`);
      return (await machine().exec(['cat', ...files], false)).stdout;
    };
    expect(await run(named('can', 'disk', 'net'), pathOf('net'))).toEqual([0, 0, 'ok', 0]);
    expect(await sent()).toBe('2\n2\n');
    expect(await run([...named('serial'), ...named('can', 'net')], pathOf('net'))).toEqual([
      0,
      0,
      'failed',
      0,
    ]);
    expect(await sent()).toBe('2\n2\n');
  });
});

test.skipIf(lacksQemu)('an MMC host with no card gets its own workload', async () => {
  const directory = tempDirectory();
  const target = writeTarget(directory, 'target.json', { driver: 'via_sdmmc', device: { blank: 'memory' } });
  const { workloads } = await chooseWorkloads(target, 'via_sdmmc', { note: () => {} });
  const services = workloads.filter(({ role }) => role === 'service');
  const trace = await record({ name: 'via_sdmmc', target, fixup: [await writeFixup(services, directory)] });
  expect([idsOf(services), Math.round(trace.info.workload[1] - trace.info.workload[0])]).toEqual([
    ['mmc'],
    2,
  ]);
});

describe.skipIf(lacksQemu)('on a blank device', () => {
  async function servicesOf(driver) {
    const directory = tempDirectory();
    const target = writeTarget(directory, 'target.json', { driver, device: { blank: 'memory' } });
    const { workloads } = await chooseWorkloads(target, driver, { note: () => {} });
    const services = workloads.filter(({ role }) => role === 'service');
    return { target, ids: idsOf(services), fixup: [await writeFixup(services, directory)] };
  }

  test('a Comedi card that touches nothing as it attaches gets ports, and most of its driver runs', async () => {
    const { target, ids, fixup } = await servicesOf('dyna_pci10xx');
    const { sites } = await record({ name: 'dyna_pci10xx', target, fixup });
    const { reached, total } = await codeOfFaultFreeRun(target, fixup);
    expect([ids, sites.some(({ type }) => type === 'pio_r')]).toEqual([['comedi'], true]);
    expect(reached / total).toBeGreaterThan(0.75);
  });

  test('a network interface with no address comes up all the same', async () => {
    const { target, fixup } = await servicesOf('8139cp');
    const { sites } = await record({ name: '8139cp', target, fixup });
    expect(sites.filter(({ caller }) => caller?.startsWith('cp_open'))).not.toEqual([]);
  });
});
