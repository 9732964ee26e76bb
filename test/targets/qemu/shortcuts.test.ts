import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parseErrdef } from '../../../src/flags/errdef-line.js';
import { SubtestRunner } from '../../../src/subtest/subtest-runner.js';
import { packagePath } from '../../../src/support/programs.js';
import { bootMachine, lacksQemu } from './support.js';

const order = (number) => `-l 8 4 -a pio_r -o EQ ${number}`;

/** Each errdef, how it ends, and the shortcut that it must have taken. */
const SUITE = [
  [order(1), 'crash: kernel warning in dormant_probe', 'waypoint'],
  [order(2), 'hang: lock-up in dormant_probe', 'waypoint'],
  [order(3), 'leak: DMA memory left behind by dormant_probe', 'waypoint'],
  [order(4), 'reported', 'waypoint'],
  [order(5), 'outage: no service after a bad read in dormant_probe', 'waypoint'],
  [
    '-l 0x3c 2 -a pio_w -c 1 0x7fffffff -o NO',
    'jabber: interrupt storm that the driver keeps claiming',
    'waypoint',
  ],
  // These two lie still until the detach: one in the driver's memory, and one in the device.
  [order(6), 'crash: kernel warning in dormant_remove', 'waypoint'],
  ['-l 0xc 4 -a pio_w -o XOR 1', 'crash: kernel warning in dormant_remove', 'waypoint'],
  ['-l 0x20 4 -a pio_w -o XOR 1', 'undetected', 'rejoined'],
  ['-l 0x48 4 -a pio_r -o XOR 1', 'undetected', 'rejoined'],
  ['-l 0x20 4 -a pio_w -o OR 0', 'skipped', 'rejoined'],
  ['-l 0x60 4 -a pio_r', 'not-triggered', 'none'],
];

async function runAll(target, settings, errdefs) {
  const machine = await bootMachine(packagePath(target));
  onTestFinished(() => machine.close());
  const runner = await SubtestRunner.prove(machine, {
    coverAttach: true,
    defaultWait: 5,
    judgesOutages: true,
    ...settings,
  });
  const runs = vi.spyOn(machine.shortcuts, 'run');
  const waypoints = vi.spyOn(machine.snapshots, 'restoreWaypoint');
  const ends = [];
  for (const flags of errdefs) {
    vi.clearAllMocks();
    const { outcome, workload, service } = await runner.run(parseErrdef(`-n any ${flags}`));
    const hasRejoined = runs.mock.settledResults.at(-1)?.value === 'rejoined';
    ends.push({
      name: [outcome.verdict, outcome.title].filter(Boolean).join(': '),
      shortcut: hasRejoined ? 'rejoined' : waypoints.mock.calls.length > 0 ? 'waypoint' : 'none',
      rest: {
        workload,
        service,
        fault: outcome.fault,
        accesses: outcome.accesses,
        failedAt: outcome.failedAt,
      },
    });
  }
  return ends;
}

describe.skipIf(lacksQemu)('shortcuts', () => {
  test('are taken, and each kind of subtest ends as it does without them', async () => {
    const fixup = { shellText: '[ "$DRIVER_CONFIGURE" = 0 ] || { cat "/sys$DRIVER_PATH/serve" & }' };
    const errdefs = SUITE.map(([flags]) => flags);
    const run = (takesShortcuts) =>
      runAll('test/targets/qemu/fixtures/dormant.json', { fixup, takesShortcuts }, errdefs);
    const [quick, plain] = [await run(true), await run(false)];
    expect(quick.map(({ name, shortcut }) => [name, shortcut])).toEqual(SUITE.map((row) => row.slice(1)));
    expect(plain).toEqual(quick.map((end) => ({ ...end, shortcut: 'none' })));
  });

  test('a model that QEMU cannot save keeps nothing of the last subtest, in the same QEMU', async () => {
    const machine = await bootMachine(packagePath('test/targets/qemu/fixtures/faulty.json'));
    onTestFinished(() => machine.close());
    const { emulator } = machine.guest;
    const dmaSource = 'devmem $(($(head -c 18 /sys/bus/pci/devices/*04.0/resource) + 0x80)) 32';
    const shell = async (line) => (await machine.exec(['sh', '-c', line], false)).stdout.trim();
    const prelude = { key: 'detached', run: () => machine.offline() };
    await machine.reset(prelude);
    const fresh = await shell(dmaSource);
    await shell(`${dmaSource} 0x1234`);
    expect(await shell(dmaSource)).toBe('0x00001234');
    await machine.reset(prelude);
    expect([await shell(dmaSource), machine.guest.emulator === emulator]).toEqual([fresh, true]);
  });
});
